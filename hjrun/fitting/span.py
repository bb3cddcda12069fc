"""The range of weights over which a fit changes, found by fitting, for any convex penalties.

The loss at the solution rises with the weight, from one level to another. The search steps by
decades until it has seen both.
"""

import math
from dataclasses import replace

import numpy as np

from hjrun.arrays import Array
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.plan import plan
from hjrun.terms.problem import Problem
from hjrun.terms.slopes import slopes

ABOVE = 2e-3  # The share of the loss's whole rise that may lie above the largest weight.
BELOW = 1e-4  # The share that may lie below the least weight.
NOISE = 1e-5  # A rise below this share of the loss may be the solver's error.
MOST_DECADES = 12  # The search goes this far on each side of its first guess.
MOST_ITERATIONS = 2000  # For each trial fit, which need only place the grid.
HALVINGS = 3  # They find the largest weight to an eighth of a decade.


def weight_span(problem: Problem) -> tuple[float, float] | None:
    """The largest and the least useful factor on the weights, or None if all give one loss."""
    curve = _Curve(problem)
    high = low = round(math.log10(_first_guess(problem)))
    for _ in range(MOST_DECADES):
        high, low = high + 1, low - 1
        if curve(high) - curve(low) > NOISE * abs(curve(high)):
            break
    else:
        return None
    for _ in range(2 * MOST_DECADES):
        rise = curve(high) - curve(low)
        if curve(high) - curve(high - 1) > ABOVE * rise:
            high += 1
        elif curve(low + 1) - curve(low) > BELOW * rise:
            low -= 1
        else:
            break
    decades = range(low, high + 1)
    ceiling, floor = curve(high) - ABOVE * rise, curve(low) + BELOW * rise
    top: float = min(k for k in decades if curve(k) >= ceiling)
    for halving in range(1, HALVINGS + 1):
        top -= 0.5**halving * (curve(top - 0.5**halving) >= ceiling)
    bottom = max(k for k in decades if curve(k) <= floor)
    return 10.0**top, 10.0 ** min(bottom, top - 1)


class _Curve:
    """The loss at the solution, by the logarithm of the factor."""

    def __init__(self, problem: Problem) -> None:
        self.plan = plan(problem, Settings(iters=MOST_ITERATIONS))
        self.known: dict[float, float] = {}

    def __call__(self, exponent: float) -> float:
        if exponent not in self.known:
            run = Run(self.plan.reweighted(10.0**exponent))
            run.advance()
            self.known[exponent] = _loss(self.plan.request.stated, run.solution)
        return self.known[exponent]


def _loss(problem: Problem, x: Array) -> float:
    assert problem.loss is not None
    return float(problem.loss.value(x))


def _first_guess(problem: Problem) -> float:
    """The loss's fall for each unit of penalty, along its steepest descent. It has their units."""
    assert problem.loss is not None
    x, A = problem.start.ravel(), problem.loss.operator
    with np.errstate(all="ignore"):
        descent = -A.adjoint(np.clip(0.0, *slopes(problem.loss, A.apply(x))))
        if not (length := np.abs(A.apply(descent)).max()):
            return 1.0
        alone = replace(problem, terms=[problem.loss])
        trials = (x + descent * (10.0**k / length) for k in range(-MOST_DECADES, MOST_DECADES))
        moved = min(trials, key=alone.trial_objective)
        parts = (replace(problem, terms=[term]) for term in problem.penalties)
        rises = (part.trial_objective(moved) - part.trial_objective(x) for part in parts)
        rise = sum(filter(math.isfinite, rises))
    fall = _loss(problem, x) - _loss(problem, moved)
    return fall / rise if rise > 0 and 0 < fall < math.inf else 1.0
