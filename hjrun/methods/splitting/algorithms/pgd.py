"""Proximal gradient descent for f + g with f smooth, and FISTA (Beck and Teboulle 2009):

y = x + k/(k + 3)·(x − x_previous), or y = x without momentum
x ← prox_{tg}(y − t∇f(y))
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array
from hjrun.methods.request import Request
from hjrun.methods.splitting.algorithms.base import (
    Algorithm,
    Residuals,
    Slot,
    Split,
    backtrack,
)
from hjrun.prox.base import Prox
from hjrun.terms.term import Function


class State(NamedTuple):
    x: Array
    previous: Array
    ahead: Array  # Where the gradient was taken.
    gradient: Array
    streak: int  # Steps since the momentum restarted.
    t: float


class ProximalGradient(Algorithm):
    """Given `f`, the step backtracks, and is multiplied by `growth` while it has room."""

    diminishing = True

    def __init__(
        self,
        gradient: Function,
        prox: Prox,
        x: Array,
        t: float,
        *,
        accelerate: bool = False,
        f: Callable[[Array], float] | None = None,
        growth: float = 1.0,
    ) -> None:
        self.gradient, self.prox, self.accelerate = gradient, prox, accelerate
        self.f, self.growth, self.initial = f, growth, State(x, x, x, x, 0, t)

    def step(self, state: State) -> State:
        previous, streak, t = state.x, state.streak, state.t
        y = previous + streak / (streak + 3) * (previous - state.previous) if streak else previous
        gradient = self.gradient(y)
        if self.f is None:
            x = self.prox(y - t * gradient, t)
        else:
            x, t, slack = backtrack(
                self.f, y, gradient, t, lambda s: self.prox(y - s * gradient, s)
            )
            t *= self.growth if slack else 1.0
        if self.accelerate:
            # Restart when the momentum points uphill (O'Donoghue and Candès 2015).
            streak = 0 if np.dot(y - x, x - previous) > 0 else streak + 1
        return State(x, previous, y, gradient, streak, t)

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.ahead, state.x, state.t, state.gradient)


def split(request: Request) -> Split:
    """The smooth terms by their gradient, and all others in one prox."""
    return Split([Slot(request.problem.nonsmooth)], gradient=True)


def build(request: Request, prox: Prox) -> Algorithm:
    problem, accelerate = request.problem, request.settings.accelerate
    algorithm = ProximalGradient(
        problem.gradient,
        prox,
        request.start,
        request.step(1.0),
        accelerate=request.automatic if accelerate is None else accelerate,
        f=problem.smooth_value if problem.lipschitz is None and request.automatic else None,
        growth=1.05,
    )
    algorithm.step_limit = request.gradient_limit(1.0)
    return algorithm
