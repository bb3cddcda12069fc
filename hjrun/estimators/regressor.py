"""The estimator of numbers, counts and survival times."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import validate_data

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.estimators.base import ARGUMENTS, Estimator, dataset_of, loss_name
from hjrun.fitting.metrics import score
from hjrun.fitting.model import Model
from hjrun.fitting.stated import loss_of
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
        X, numbers = validate_data(self, X, y, dtype=np.float64, **options)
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
        z, data = self._linear(X), dataset_of(None, np.asarray(y), sample_weight)
        return score("auc", Model(self._loss), z, data)
