"""Davis-Yin splitting for f + g + h, with h smooth."""

from typing import TYPE_CHECKING, NamedTuple

from hjrun.algorithms.base import Algorithm, Residuals
from hjrun.arrays import Array
from hjrun.model.term import Function
from hjrun.prox.base import Prox

if TYPE_CHECKING:
    from hjrun.splitting.slots import Slots


class State(NamedTuple):
    z: Array  # The driving sequence, which is not the minimiser.
    half: Array  # The output of prox_f.
    x: Array  # The output of prox_g.
    slope: Array
    t: float


class DavisYin(Algorithm):
    saved = ("prox_f", "prox_g")

    def __init__(self, prox_f: Prox, prox_g: Prox, gradient: Function, z: Array, t: float) -> None:
        self.prox_f, self.prox_g, self.gradient = prox_f, prox_g, gradient
        self.initial = State(z, z, z, z, t)

    def step(self, state: State) -> State:
        z, t = state.z, state.t
        half = self.prox_f(z, t)
        slope = self.gradient(half)
        x = self.prox_g(2 * half - z - t * slope, t)
        return State(z + (x - half), half, x, slope, t)

    def estimates(self, state: State) -> list[Array]:
        return [state.x, state.half]

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.half, state.x, state.t, state.slope)


def build(slots: "Slots") -> Algorithm:
    """The first of several penalties is f, and the others are g."""
    penalties, gradient, t = slots.problem.penalties, slots.gradient(), slots.step(1.5)
    if slots.problem.lipschitz is None and slots.automatic:
        slots.refuse_unknown_lipschitz("dys")
    first = 1 if len(penalties) > 1 else 0
    # A first input of 0 would tell the tracked estimator nothing about the problem's scale.
    z = slots.start - t * gradient(slots.start) if slots.automatic else slots.start
    prox_f, prox_g = slots.prox(penalties[:first]), slots.prox(penalties[first:])
    algorithm = DavisYin(prox_f, prox_g, gradient, z, t)
    algorithm.step_limit = slots.gradient_limit(2.0)
    return algorithm
