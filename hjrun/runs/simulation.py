"""A problem's built-in data, with a response that suits the loss."""

import math
from dataclasses import replace

import numpy as np

from hjrun.arrays import Array
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset
from hjrun.data.paper import RECIPES, authors_data
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig
from hjrun.resources import require_memory
from hjrun.settings import require_number
from hjrun.terms.loss.base import Loss

# The standard deviation of the true z: classes that still overlap, and rates that stay modest.
SPREAD = {"binary": 2.0, "classes": 2.0, "counts": 0.8, "survival": 1.0}
# The mean logarithm of the counts of a signal or an image.
LOG_COUNT = 2.0
CLASSES = 3


def simulate(problem: ProblemConfig, loss: Loss, source: DataConfig) -> Dataset:
    """The data that `source` asks for."""
    require_number("data.seed", source.seed, whole=True)
    if source.name == "paper":
        return _authors(problem, loss, source)
    size = source.size or list(problem.size.values())
    if len(size) != len(problem.size) or min(size) < 1:
        raise InputError(
            f"data.size is {size}. For {problem.name} it must be [{', '.join(problem.size)}], "
            "each at least 1."
        )
    require_memory(32 * math.prod(size[:2]), f"Simulated data of size {size}")
    rng = np.random.default_rng(source.seed)
    data = problem.simulate(rng, size)
    if loss.name != "squared":
        data = _redrawn(data, problem, loss, rng)
    return replace(data, source=f"{data.source} (seed {source.seed})")


def _authors(problem: ProblemConfig, loss: Loss, source: DataConfig) -> Dataset:
    if problem.name not in RECIPES:
        raise InputError(
            f"data=paper is for problem={', '.join(RECIPES)}, and not for {problem.name}. "
            "`hjrun-study fig5` runs the authors' experiment on genes."
        )
    if source.size or loss.response != "real":
        raise InputError("data=paper has the authors' sizes, and a response of real numbers.")
    require_number("data.seed", source.seed, most=2**32 - 1)
    return authors_data(problem.name, source.seed)


def _redrawn(
    data: Dataset, problem: ProblemConfig, loss: Loss, rng: np.random.Generator
) -> Dataset:
    """The same X, and the same truth up to its scale, with a response from the loss's own model."""

    def linear(beta: Array) -> Array:
        if data.X is None:
            return problem.design(beta.shape).apply(beta.ravel()).reshape(beta.shape)
        return data.X @ beta

    assert data.truth is not None
    truth, noise, classes = data.truth, data.y - linear(data.truth), None
    if loss.response == "classes" and truth.ndim == 1:
        truth = np.outer(truth, np.linspace(1, -1, CLASSES))
    if loss.response in SPREAD:
        truth = truth * SPREAD[loss.response] / (linear(truth).std() or 1.0)
        if data.X is None:
            truth += LOG_COUNT * (loss.response == "counts") - truth.mean()
    if loss.response in ("binary", "classes"):
        classes = [str(k) for k in range(2 if loss.response == "binary" else truth.shape[1])]
    return replace(data, y=loss.draw(rng, linear(truth), noise), truth=truth, classes=classes)
