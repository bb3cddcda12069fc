"""Defaults that suit the paper's experiments, and may surprise on a user's own data."""

import math
from collections.abc import Collection

import numpy as np

from hjrun.arrays import Matrix
from hjrun.data.dataset import Dataset
from hjrun.fitting.model import Model
from hjrun.linalg import dense
from hjrun.problems import lasso, tv
from hjrun.runs.config import RunConfig

FAR_DEVIATIONS = 0.5  # A mean this far from zero is a fifth of the sum of squares of y.
FAR_ERRORS = 3.0  # Standard errors. A smaller mean may be chance.


def unasked_notes(config: RunConfig, keys: Collection[str]) -> list[str]:
    """Notes on a penalty or a blur that none of the stated `keys` asked for."""
    problem = config.problem
    if not config.data.given:
        return []
    # A config that Hydra merges itself states no keys, so a changed value also counts as asked.
    if isinstance(problem, lasso.Config):
        changed = problem.lam != lasso.Config.lam or problem.lam_fraction is not None
        if not changed and not any(key.partition(".")[0] == "problem" for key in keys):
            return ["The default problem adds a LASSO penalty. problem=regression has none."]
    if isinstance(problem, tv.Config):
        changed = problem.blur != tv.Config.blur
        if not changed and "problem.blur" not in keys:
            return ["By default the image is also deblurred. problem.blur=0 only removes noise."]
    return []


def intercept_warnings(model: Model, data: Dataset) -> list[str]:
    """A warning if the model has no constant term, and y is far from its prediction at β = 0."""
    if data.X is None or model.intercept or model.center:
        return []
    if model.loss.response not in ("real", "counts"):
        return []
    y = data.y.reshape(len(data.y), -1)
    offset = np.zeros(len(y)) if data.offset is None else data.offset
    with np.errstate(all="ignore"):
        residual = y - model.loss.predict(offset)[:, None]
        mean = np.average(residual, axis=0, weights=data.weights)
        deviation = np.sqrt(np.average((residual - mean) ** 2, axis=0, weights=data.weights))
    far = np.abs(mean) > deviation * max(FAR_DEVIATIONS, FAR_ERRORS / math.sqrt(len(y)))
    if not far.any() or _has_constant(data.X):
        return []
    level = np.average(y[:, far.argmax()], weights=data.weights)
    return [f"The model has no intercept, and y has the mean {level:.4g}. Set data.intercept=true."]


def offset_warnings(model: Model, data: Dataset) -> list[str]:
    """A warning if the offset changes nothing, as softmax(z + c) = softmax(z)."""
    if data.offset is None or model.loss.response != "classes":
        return []
    return ["data.offset has no effect on loss=multinomial: one number for all classes cancels."]


def _has_constant(X: Matrix) -> bool:
    """Whether a column is a nonzero constant, or the columns' sum is, as with proportions."""
    sums = X @ np.ones(X.shape[1])
    if sums[0] and np.allclose(sums, sums[0], atol=0):
        return True
    low, high = (np.ravel(dense(extreme(axis=0))) for extreme in (X.min, X.max))
    return bool(((low == high) & (low != 0)).any())
