"""Proximal gradient descent: x ← prox_{tg}(x − t∇f(x)), with FISTA's momentum as an option."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hjrun.algorithms.base import Algorithm, Residuals, backtrack
from hjrun.arrays import Array
from hjrun.model.term import Function
from hjrun.prox.base import Prox

if TYPE_CHECKING:
    from hjrun.splitting.slots import Slots


class State(NamedTuple):
    x: Array
    previous: Array
    ahead: Array  # Where the gradient was taken.
    slope: Array
    age: int  # Steps since the momentum restarted.
    t: float


class ProximalGradient(Algorithm):
    """Given `f`, the step backtracks, and is multiplied by `growth` while it has room."""

    saved = ("prox",)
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
        previous, age, t = state.x, state.age, state.t
        y = previous + age / (age + 3) * (previous - state.previous) if age else previous
        slope = self.gradient(y)
        if self.f is None:
            x = self.prox(y - t * slope, t)
        else:
            x, t, slack = backtrack(self.f, y, slope, t, lambda s: self.prox(y - s * slope, s))
            t *= self.growth if slack else 1.0
        if self.accelerate:
            # Restart when the momentum points uphill (O'Donoghue and Candès 2015).
            age = 0 if np.dot(y - x, x - previous) > 0 else age + 1
        return State(x, previous, y, slope, age, t)

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.ahead, state.x, state.t, state.slope)


def build(slots: "Slots") -> Algorithm:
    """The smooth terms by their gradient, and all penalties in one prox."""
    problem, accelerate = slots.problem, slots.settings.accelerate
    algorithm = ProximalGradient(
        slots.gradient(),
        slots.prox(problem.penalties),
        slots.start,
        slots.step(1.0),
        accelerate=slots.automatic if accelerate is None else accelerate,
        f=problem.smooth_value if problem.lipschitz is None and slots.automatic else None,
        growth=1.05,
    )
    algorithm.step_limit = slots.gradient_limit(1.0)
    return algorithm
