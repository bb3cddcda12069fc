"""The estimator of numbers, counts and survival times."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_array, check_consistent_length, validate_data

from hjrun.arrays import Array, Index
from hjrun.errors import InputError
from hjrun.estimators.base import ARGUMENTS, Estimator, dataset_of, loss_name, offset_of
from hjrun.fitting.metrics import score
from hjrun.fitting.model import Model
from hjrun.fitting.stated import loss_of
from hjrun.fitting.survival import Baseline, checked_times
from hjrun.terms.loss.base import Loss
from hjrun.terms.loss.response import encode, numbered_strata


class Regressor(RegressorMixin, Estimator):
    __doc__ = f"A linear model of a number, a count or a survival time.{ARGUMENTS}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = loss_name(self.loss) in ("poisson", "tweedie", "gamma")
        return tags

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the model, and return it.

        X: an array, a sparse matrix or a numeric frame, with a row for each observation.
        y: the response, of one column or several. For Cox's loss, the columns [time, event] or
            [start, stop, event], or scikit-survival's structured array.
        sample_weight: multiplies each row's loss.
        groups: a label for each row, which goes to the splitter in `cv`.
        offset: is added to each row's linear predictor. Predictions then need one too.
        strata: for Cox's loss, a label for each row. Each stratum has its own baseline hazard.
        """
        loss = loss_of(self.loss)
        if loss.response in ("binary", "classes"):
            raise InputError(f"The loss '{loss.name}' is for classes, so use hjrun.Classifier.")
        survival = loss.response == "survival"
        if strata is not None and not survival:
            raise InputError(f"strata is for the loss 'cox', and not for '{loss.name}'.")
        options = {"accept_sparse": "csr", "multi_output": True, "y_numeric": True}
        X, numbers = validate_data(self, X, _as_columns(loss, y), dtype=np.float64, **options)
        data = dataset_of(X, encode(loss, np.asarray(numbers, float))[0], sample_weight)
        if offset is not None:
            data = replace(data, offset=offset_of(offset, data.y.shape[: 1 if survival else 2]))
        self._strata = None
        if strata is not None:
            self._strata, numbers = numbered_strata(strata, len(data.y))
            data = replace(data, strata=numbers)
        fit = self._fit(loss, data, groups)
        self.coef_, self.intercept_ = fit.coefficients.T, np.asarray(fit.constant)[()]
        self._loss = loss
        self._baseline = Baseline.of(Model(loss), fit, data) if survival else None
        return self

    def predict(self, X: Any, offset: Any = None) -> Array:
        """The fitted response of each row: for Cox's loss, the log relative hazard.

        X: rows with the columns that `fit` saw.
        offset: that of these rows, if `fit` had one.
        """
        z = self._linear(X, offset)
        return self._loss.predict(z)

    @available_if(lambda self: loss_name(self.loss) == "cox")
    def predict_survival(
        self, X: Any, times: ArrayLike, offset: Any = None, strata: Any = None
    ) -> Array:
        """The probability (rows, times) of no event up to each time. Only Cox's loss has it.

        X: rows with the columns that `fit` saw.
        times: a number or a list of them.
        offset, strata: those of these rows, if `fit` had them.
        """
        z = self._linear(X, offset)
        assert self._baseline is not None
        numbers = self._numbered(strata, len(z))
        return self._baseline.survival(z, numbers, checked_times(times, "times"))

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> float:
        """R², or for Cox's loss the concordance.

        X, y, sample_weight, offset, strata: the rows to score, as in `fit`.
        """
        if loss_name(self.loss) != "cox":
            return r2_score(y, self.predict(X, offset), sample_weight=sample_weight)
        z = self._linear(X, offset)
        numbers = check_array(_as_columns(self._loss, y), ensure_2d=False, dtype=np.float64)
        check_consistent_length(z, numbers)
        data = dataset_of(None, encode(self._loss, numbers)[0], sample_weight)
        data = replace(data, strata=self._numbered(strata, len(z)))
        return score("auc", Model(self._loss), z, data)

    def _numbered(self, strata: Any, rows: int) -> Index | None:
        """The number that `fit` gave to each row's stratum."""
        if (strata is None) != (self._strata is None):
            raise InputError("strata must be given here if, and only if, `fit` had them.")
        if self._strata is None:
            return None
        labels, numbers = numbered_strata(strata, rows)
        places = {label: k for k, label in enumerate(self._strata)}
        if unseen := [label for label in labels if label not in places]:
            raise InputError(f"`fit` saw no stratum {unseen[0]!r}.")
        return np.array([places[label] for label in labels])[numbers]


def _as_columns(loss: Loss, y: Any) -> Any:
    """scikit-survival's structured y as the columns time and event. Any other y is unchanged."""
    names = getattr(getattr(y, "dtype", None), "names", None)
    if not names:
        return y
    events = [name for name in names if y.dtype[name].kind == "b"]
    times = [name for name in names if y.dtype[name].kind in "fiu"]
    if loss.response != "survival" or len(events) != 1 or len(times) != len(names) - 1:
        raise InputError(
            f"y has the fields {', '.join(names)}. A structured y is for loss='cox', with a "
            "boolean field for the event and a numeric one for the time."
        )
    return np.column_stack([y[name] for name in times + events])
