"""Directions of recession, along which the objective falls to a limit that it never attains."""

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.problem import Problem

# How many steps ahead the limit is taken. Further on, the direction's own error would show.
LOOK_AHEAD = 1e4
# A part of the direction that is this much smaller than the largest is taken for error.
NEGLIGIBLE_SHARE = 1e-6
# The objective is followed down through these shares of its size above the limit.
LEVELS = (1e-3, 1e-6, 1e-9)


def never_attained(problem: Problem, x: Array, step: Array, scale: Array) -> bool:
    """Whether the objective decays along `step`, as the logistic loss of separable classes does.

    Near a minimum that is attained, each further digit takes a shorter way than the one before.
    """
    shares = np.abs(step) / scale
    step = np.where(shares >= NEGLIGIBLE_SHARE * shares.max(), step, 0.0)
    try:
        for term in problem.terms:
            here, far = float(term.value(x)), float(term.value(x + LOOK_AHEAD * step))
            if not far <= here + LEVELS[-1] * abs(here) / 100 < np.inf:
                return False
    except (InputError, FloatingPointError):
        return False
    here, limit, beyond = (
        problem.trial_objective(x + s * step) for s in (0, LOOK_AHEAD, 2 * LOOK_AHEAD)
    )
    size = max(abs(limit), here - limit)
    if not abs(beyond - limit) < LEVELS[-1] * size / 10:
        return False
    first, second, third = (_crossing(problem, x, step, limit + level * size) for level in LEVELS)
    return first > -LOOK_AHEAD / 2 and third - second > max((second - first) / 2, 1 / LOOK_AHEAD)


def _crossing(problem: Problem, x: Array, step: Array, level: float) -> float:
    """The number of steps after which the objective is below `level`."""
    before, after = -LOOK_AHEAD, LOOK_AHEAD
    while after - before > LOOK_AHEAD**-1.5:
        middle = (before + after) / 2
        above = problem.trial_objective(x + middle * step) > level
        before, after = (middle, after) if above else (before, middle)
    return before
