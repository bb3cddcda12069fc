"""How far an objective is from a lower bound, in relative terms."""

import math
from collections.abc import Callable

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.problem import Problem

# Exact zeros and ties are worth this relative rise in the objective.
EXACTNESS = 1e-10


def relative_gap(value: float, lower: float) -> float:
    """A bound on (value − optimum)/|optimum|, which is inf if the optimum could be zero."""
    if value == lower:
        return 0.0
    if not (math.isfinite(value) and math.isfinite(lower)) or value * lower <= 0:
        return math.inf
    # A bound above the value shows rounding of that size, or a term that is not convex.
    return abs(value - lower) / min(abs(value), abs(lower))


def vanishes(
    problem: Problem, x: Array, resolutions: Callable[[Array], list[Array]], gap: float
) -> bool:
    """Whether each term, and the absolute `gap`, is zero but for rounding in the terms' arguments.

    An exact fit has the optimum 0, to which no gap can be relative.
    """
    total, size = 0.0, np.maximum(np.abs(x), np.abs(problem.start.ravel()))
    for term, resolution in zip(problem.terms, resolutions(size), strict=True):
        z = term.operator.apply(x)
        values = np.array([term.outer(z + side * resolution) for side in (0, -1, 1)])
        noise = np.abs(values[np.isfinite(values)] - values[0]).max()
        if abs(values[0]) > noise:
            return False
        total += noise
    return gap <= total
