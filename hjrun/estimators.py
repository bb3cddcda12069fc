"""scikit-learn estimators, over the same fits, paths and folds as the command's."""

import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.fitting.folds import Fold, labelled_folds, seeded_folds
from hjrun.fitting.grid import check_grid, grid_for
from hjrun.fitting.metrics import check_metric, score
from hjrun.fitting.model import Fit, Model
from hjrun.fitting.path import FoldPath, Point
from hjrun.fitting.prepare import Prepared, prepare
from hjrun.fitting.stated import loss_of, penalties_of
from hjrun.fitting.validation import RULES, Validation, check_validation
from hjrun.settings import Settings, require_choice, require_number
from hjrun.solver import diagnosis
from hjrun.solver.loop import Run, blas
from hjrun.solver.plan import plan
from hjrun.solver.solver import Solver
from hjrun.terms import catalogue
from hjrun.terms.loss.base import Loss
from hjrun.terms.loss.response import encode

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.model_selection import check_cv
    from sklearn.utils import check_random_state
    from sklearn.utils.metaestimators import available_if
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.parallel import Parallel, delayed
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'The estimators need scikit-learn 1.6 or later: pip install "hjrun[sklearn]".'
    ) from error

_ARGUMENTS = """

    It minimises the loss, which is a sum over the rows, plus `lam` times the penalties.

    loss: a name, a term of `hjrun.losses` without data, or an elementwise function(z, y).
    penalty: a name, a term of `hjrun.penalties`, an `hjrun.Term` or a function of the
        coefficients. A list gives their sum, and None gives no penalty.
    lam: the factor on every penalty's weight. With `cv` a number is not used, and a list is the
        grid to choose from.
    cv: None to fit at `lam`. To choose it: a number of folds, a fold label for each row, a
        scikit-learn splitter, or a list of (train, test) indices.
    fit_intercept: whether to fit an intercept, which no penalty touches.
    standardize: whether the penalties see each coefficient times its column's standard deviation.
        `coef_` is in the units of X either way.
    n_lams, min_fraction: the number of values in the grid (50), and its least over its largest.
    rule: "min" for the best held-out score, or "1se" for the largest weight within one standard
        error of it.
    metric: "loss", "auc", "accuracy", "mse" or "mae".
    tol, max_iter: the solver's tolerance and its limit of iterations, for each fit.
    random_state: the seed of the folds and of the samplers.
    n_jobs: the number of processes for the folds, as joblib counts them.

    After `fit` it has `coef_`, `intercept_`, `lam_`, `n_iter_`, `status_` and `gap_`. With `cv` it
    also has the grid `lams_`, `cv_scores_` (lams, folds), `cv_mean_` and `cv_se_`.
    """


class _Estimator(BaseEstimator):
    def __init__(
        self,
        loss: Any = "squared",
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
        self.loss, self.penalty, self.lam, self.cv = loss, penalty, lam, cv
        self.fit_intercept, self.standardize = fit_intercept, standardize
        self.n_lams, self.min_fraction, self.rule, self.metric = n_lams, min_fraction, rule, metric
        self.tol, self.max_iter, self.random_state, self.n_jobs = (
            tol,
            max_iter,
            random_state,
            n_jobs,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _fit(self, loss: Loss, data: Dataset, groups: Any) -> Fit:
        columns = (len(data.classes or ()),) if loss.response == "classes" else data.y.shape[1:]
        shape = (data.shape[1], *(() if loss.response == "survival" else columns))
        penalties = penalties_of(self.penalty, shape)
        model = Model(loss, penalties, intercept=self.fit_intercept, standardize=self.standardize)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        require_number("max_iter", self.max_iter, positive=True, whole=True)
        settings = Settings(iters=self.max_iter, tol=self.tol, seed=int(seed))
        with blas().limit(limits=1):
            prepared = prepare(model, data)
            lam = self._stated() if self.cv is None else self._chosen(prepared, settings, groups)
            run = Run(Solver.of(prepared.problem.reweighted(lam), settings))
        run.advance()
        if run.status == "infeasible":
            raise InputError(diagnosis.ending(run))
        for text in diagnosis.slips(run.solver) + diagnosis.warnings(run):
            kind = UserWarning if run.status == "converged" else ConvergenceWarning
            warnings.warn(text, kind, stacklevel=3)
        self.lam_, self.n_iter_, self.status_, self.gap_ = lam, run.iteration, run.status, run.gap
        return prepared.restore(run.solution)

    def _stated(self) -> float:
        if np.ndim(self.lam) or self.lam is None:
            raise InputError("Without cv, lam must be one number.")
        require_number("lam", self.lam)
        return float(self.lam)

    def _chosen(self, prepared: Prepared, settings: Settings, groups: Any) -> float:
        model, data = prepared.model, prepared.data
        asked = (self.n_lams, self.min_fraction, self.lam if np.ndim(self.lam) else None)
        check_grid(*asked, keys=("n_lams", "min_fraction", "lam"))
        require_choice("rule", self.rule, RULES)
        check_metric("metric", self.metric, model, data)
        folds = self._folds(model, data, settings.seed, groups)
        check_validation(model, data, folds, self.metric)
        grid, planner = grid_for(prepared, *asked), partial(plan, settings=settings)
        tasks = (delayed(_scored)(model, data, f, self.metric, grid, planner) for f in folds)
        found = Validation(grid, Parallel(self.n_jobs)(tasks), self.metric, self.rule)
        advice = ("Lower min_fraction, or list values in lam.", "List larger values in lam.")
        for text in found.warnings(*advice):
            kind = ConvergenceWarning if "converge" in text else UserWarning
            warnings.warn(text, kind, stacklevel=4)
        self.lams_, self.cv_scores_ = grid.scales, found.scores
        self.cv_mean_, self.cv_se_ = found.mean, found.se
        return float(grid.scales[found.chosen])

    def _folds(self, model: Model, data: Dataset, seed: int, groups: Any) -> list[Fold]:
        cv, rows = self.cv, np.arange(len(data.y))
        if isinstance(cv, Integral):
            if groups is not None:
                raise InputError("groups needs a splitter that uses them, such as GroupKFold.")
            if len(rows) < int(cv):
                raise InputError(f"cv={cv} is more folds than n_samples={len(rows)}.")
            return seeded_folds(model, data, int(cv), seed)
        if hasattr(cv, "__len__") and len(cv) and np.isscalar(next(iter(cv))):
            if np.shape(cv) != rows.shape:
                raise InputError(f"cv has {len(cv):,} fold labels, and X has {len(rows):,} rows.")
            return labelled_folds(np.asarray(cv))
        splits = check_cv(cv).split(data.X, data.y, groups)
        return [Fold(rows[train], rows[test]) for train, test in splits]

    def _linear(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        return X @ self.coef_.T + self.intercept_


def _scored(*arguments: Any) -> list[Point]:
    path = FoldPath(*arguments)
    path.advance()
    return path.points


def _dataset(X: Matrix, y: Array, weights: Any, classes: Sequence[str] | None = None) -> Dataset:
    if sparse.issparse(X):
        # The copy is one whose entries may be sorted and merged.
        X = sparse.csr_array(X, copy=True)
        X.sum_duplicates()
    names = None if classes is None else list(classes)
    return Dataset(np.asarray(y, float), "arrays", X, weights=_weights(weights, y), classes=names)


def _weights(weights: Any, y: Array) -> Array | None:
    if weights is None:
        return None
    weights = np.full(len(y), weights) if np.isscalar(weights) else weights
    weights = check_array(weights, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != (len(y),):
        raise InputError(f"sample_weight has shape {weights.shape}, and X has {len(y):,} rows.")
    if weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must have no negative weight, and not be all zero.")
    return weights


class Regressor(RegressorMixin, _Estimator):
    __doc__ = f"A linear model of a number, a count or a survival time.{_ARGUMENTS}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.positive_only = _name(self.loss) == "poisson"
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
        data = _dataset(X, encode(loss, np.asarray(numbers, float))[0], sample_weight)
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
        if _name(self.loss) != "cox":
            return super().score(X, y, sample_weight)
        z, data = self._linear(X), _dataset(None, np.asarray(y), sample_weight)
        return score("auc", Model(self._loss), z, data)


class Classifier(ClassifierMixin, _Estimator):
    __doc__ = f"""A linear classifier. With more than two classes, "logistic" is multinomial.

    Any other loss takes two classes. A function gets y = +1 for the second, and −1 for the first.\
{_ARGUMENTS}"""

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
        self.loss, self.penalty, self.lam, self.cv = loss, penalty, lam, cv
        self.fit_intercept, self.standardize = fit_intercept, standardize
        self.n_lams, self.min_fraction, self.rule, self.metric = n_lams, min_fraction, rule, metric
        self.tol, self.max_iter, self.random_state, self.n_jobs = (
            tol,
            max_iter,
            random_state,
            n_jobs,
        )

    def _has_probabilities(self) -> bool:
        return _name(self.loss) in ("logistic", "multinomial")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._has_probabilities()
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit the model, and return it.

        X: an array, a sparse matrix or a numeric frame, with a row for each observation.
        y: the label of each row.
        sample_weight: multiplies each row's loss.
        groups: a label for each row, which goes to the splitter in `cv`.
        """
        X, labels = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64)
        check_classification_targets(labels)
        weights = _weights(sample_weight, labels)
        self.classes_ = np.unique(labels if weights is None else labels[weights > 0])
        loss, codes = self._loss_for(len(self.classes_)), np.searchsorted(self.classes_, labels)
        # A class whose rows all have weight 0 is no class, and its code is never read.
        codes = np.minimum(codes, len(self.classes_) - 1)
        if loss.response == "real" and not _takes_zero_and_one(loss):
            codes = 2 * codes - 1
        fit = self._fit(loss, _dataset(X, codes, weights, [str(c) for c in self.classes_]), groups)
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

    def decision_function(self, X: Any) -> Array:
        """z for each row: one number for two classes, and otherwise one for each.

        X: rows with the columns that `fit` saw.
        """
        z = self._linear(X)
        return z[:, 0] if z.shape[1] == 1 else z

    def predict(self, X: Any) -> np.ndarray:
        """The label of each row.

        X: rows with the columns that `fit` saw.
        """
        z = self.decision_function(X)
        return self.classes_[z.argmax(axis=1) if z.ndim > 1 else (z > 0).astype(int)]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """For each row, the probability of each of `classes_`. Only logistic losses have it.

        X: rows with the columns that `fit` saw.
        """
        z = self.decision_function(X)
        z = z if z.ndim > 1 else np.column_stack([np.zeros_like(z), z])
        return catalogue.loss("multinomial").predict(z)


def _name(loss: Any) -> str | None:
    """The loss's name, or None if it is not valid, which only `fit` may say."""
    try:
        return loss_of(loss).name
    except InputError:
        return None


def _takes_zero_and_one(loss: Loss) -> bool:
    """Whether a function treats the classes alike as 0 and 1, and does not as −1 and +1."""
    z = np.linspace(-2.0, 2.0, 5)

    def mirrored(negative: float) -> bool:
        return np.allclose(loss.rows(z, np.ones(5)), loss.rows(-z, np.full(5, negative)))

    return not mirrored(-1.0) and mirrored(0.0)
