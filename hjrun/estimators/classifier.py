"""The estimator of classes."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.estimators.base import ARGUMENTS, Estimator, dataset_of, loss_name, offset_of, weights_of
from hjrun.fitting.stated import loss_of
from hjrun.terms import catalogue
from hjrun.terms.loss.base import Loss


class Classifier(ClassifierMixin, Estimator):
    __doc__ = f"""A linear classifier. With more than two classes, "logistic" is multinomial.

    Any other loss takes two classes. A function gets y = +1 for the second, and −1 for the first.\
{ARGUMENTS}"""

    def __init__(
        self,
        loss: Any = "logistic",
        penalty: Any = "l1",
        lam: Any = 1.0,
        cv: Any = None,
        *,
        fit_intercept: bool = True,
        standardize: bool = False,
        n_lams: int | None = None,
        min_fraction: float | None = None,
        rule: str = "min",
        metric: str = "loss",
        tol: float | None = None,
        max_iter: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        # scikit-learn reads the defaults from each class's own signature.
        super().__init__(
            loss,
            penalty,
            lam,
            cv,
            fit_intercept=fit_intercept,
            standardize=standardize,
            n_lams=n_lams,
            min_fraction=min_fraction,
            rule=rule,
            metric=metric,
            tol=tol,
            max_iter=max_iter,
            random_state=random_state,
            n_jobs=n_jobs,
        )

    def _has_probabilities(self) -> bool:
        return loss_name(self.loss) in ("logistic", "multinomial")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._has_probabilities()
        return tags

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
    ) -> Self:
        """Fit the model, and return it.

        X: an array, a sparse matrix or a numeric frame, with a row for each observation.
        y: the label of each row.
        sample_weight: multiplies each row's loss.
        groups: a label for each row, which goes to the splitter in `cv`.
        offset: is added to `decision_function`, and has its shape. Predictions then need one too.
        """
        X, labels = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(labels)
        weights = weights_of(sample_weight, labels)
        self.classes_ = np.unique(labels if weights is None else labels[weights > 0])
        loss, codes = self._loss_for(len(self.classes_)), np.searchsorted(self.classes_, labels)
        # A class whose rows all have weight 0 is no class, and its code is never read.
        codes = np.minimum(codes, len(self.classes_) - 1)
        if loss.response == "real" and not _takes_zero_and_one(loss):
            codes = 2 * codes - 1
        data = dataset_of(X, codes, weights, [str(c) for c in self.classes_])
        if offset is not None:
            data = replace(data, offset=self._offset_for(loss, offset, len(codes)))
        fit = self._fit(loss, data, groups)
        coef = np.atleast_2d(fit.coefficients.T)
        intercept = fit.constant + np.zeros(len(coef))
        two = len(coef) == 2
        self.coef_ = np.diff(coef, axis=0) if two else coef
        self.intercept_ = np.diff(intercept) if two else intercept
        return self

    def _loss_for(self, classes: int) -> Loss:
        loss = loss_of(self.loss)
        if loss.response in ("counts", "survival"):
            raise InputError(f"The loss '{loss.name}' is not for classes, so use hjrun.Regressor.")
        if classes < 2:
            raise InputError("A classifier needs two classes, and the data has only one class.")
        if classes > 2 and not self._has_probabilities():
            raise InputError(
                f"Only binary classification is supported by the loss '{loss.name}', and y has "
                f"{classes} classes. Use loss='logistic', or sklearn's OneVsRestClassifier."
            )
        return catalogue.loss("multinomial") if classes > 2 else loss

    def _offset_for(self, loss: Loss, offset: Any, rows: int) -> Array:
        """The offset in the shape of the loss's own z."""
        if len(self.classes_) == 2:
            offset = offset_of(offset, (rows,))
            return np.outer(offset, [0, 1]) if loss.response == "classes" else offset
        if np.ndim(offset) < 2:
            raise InputError(
                "offset needs a column for each class, because one number for all classes cancels."
            )
        return offset_of(offset, (rows, len(self.classes_)))

    def decision_function(self, X: Any, offset: Any = None) -> Array:
        """z for each row: one number for two classes, and otherwise one for each.

        X: rows with the columns that `fit` saw.
        offset: that of these rows, if `fit` had one.
        """
        z = self._linear(X, offset)
        return z[:, 0] if z.shape[1] == 1 else z

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The label of each row.

        X: rows with the columns that `fit` saw.
        offset: that of these rows, if `fit` had one.
        """
        z = self.decision_function(X, offset)
        return self.classes_[z.argmax(axis=1) if z.ndim > 1 else (z > 0).astype(int)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any, offset: Any = None) -> Array:
        """For each row, the probability of each of `classes_`. Only logistic losses have it.

        X: rows with the columns that `fit` saw.
        offset: that of these rows, if `fit` had one.
        """
        z = self.decision_function(X, offset)
        z = z if z.ndim > 1 else np.column_stack([np.zeros_like(z), z])
        return catalogue.loss("multinomial").predict(z)

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy.

        X, y, sample_weight, offset: the rows to score, as in `fit`.
        """
        return accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight)


def _takes_zero_and_one(loss: Loss) -> bool:
    """Whether a function treats the classes alike as 0 and 1, and does not as −1 and +1."""
    z = np.linspace(-2.0, 2.0, 5)

    def mirrored(negative: float) -> bool:
        return np.allclose(loss.rows(z, np.ones(5)), loss.rows(-z, np.full(5, negative)))

    return not mirrored(-1.0) and mirrored(0.0)
