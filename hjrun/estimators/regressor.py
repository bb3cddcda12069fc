"""The estimator of numbers, counts and survival times."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_array, check_consistent_length, validate_data

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.estimators.base import ARGUMENTS, Estimator, dataset_of, loss_name
from hjrun.fitting.metrics import score
from hjrun.fitting.model import Model
from hjrun.fitting.stated import loss_of
from hjrun.terms.loss.base import Loss
from hjrun.terms.loss.response import encode


class Regressor(RegressorMixin, Estimator):
    __doc__ = f"A linear model of a number, a count or a survival time.{ARGUMENTS}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = loss_name(self.loss) == "poisson"
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit the model, and return it.

        X: an array, a sparse matrix or a numeric frame, with a row for each observation.
        y: the response, of one column or several. For Cox's loss, the columns time and event.
        sample_weight: multiplies each row's loss.
        groups: a label for each row, which goes to the splitter in `cv`.
        """
        loss = loss_of(self.loss)
        if loss.response in ("binary", "classes"):
            raise InputError(f"The loss '{loss.name}' is for classes, so use hjrun.Classifier.")
        options = {"accept_sparse": "csr", "multi_output": True, "y_numeric": True}
        X, numbers = validate_data(self, X, _as_columns(loss, y), dtype=np.float64, **options)
        data = dataset_of(X, encode(loss, np.asarray(numbers, float))[0], sample_weight)
        fit = self._fit(loss, data, groups)
        self.coef_, self.intercept_ = fit.coefficients.T, np.asarray(fit.constant)[()]
        self._loss = loss
        return self

    def predict(self, X: Any) -> Array:
        """The fitted response of each row: for Cox's loss, the log relative hazard.

        X: rows with the columns that `fit` saw.
        """
        z = self._linear(X)
        return self._loss.predict(z)

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """R², or for Cox's loss the concordance.

        X, y, sample_weight: the rows to score, as in `fit`.
        """
        if loss_name(self.loss) != "cox":
            return super().score(X, y, sample_weight)
        z, numbers = self._linear(X), check_array(_as_columns(self._loss, y), ensure_2d=False)
        check_consistent_length(z, numbers)
        data = dataset_of(None, encode(self._loss, numbers.astype(float))[0], sample_weight)
        return score("auc", Model(self._loss), z, data)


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
