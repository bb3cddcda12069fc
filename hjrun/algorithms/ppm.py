"""The proximal point method: x ← prox_{tF}(x), with the whole objective in one prox."""

from typing import TYPE_CHECKING, NamedTuple

from hjrun.algorithms.base import Algorithm, Residuals
from hjrun.arrays import Array
from hjrun.model.term import Function
from hjrun.prox.base import Prox

if TYPE_CHECKING:
    from hjrun.splitting.slots import Slots


class State(NamedTuple):
    x: Array
    previous: Array
    t: float


class ProximalPoint(Algorithm):
    """`gradient`, of the smooth terms, only gives the residual its scale."""

    saved = ("prox",)
    diminishing = True

    def __init__(self, prox: Prox, gradient: Function, x: Array, t: float) -> None:
        self.prox, self.gradient, self.initial = prox, gradient, State(x, x, t)

    def step(self, state: State) -> State:
        return State(self.prox(state.x, state.t), state.x, state.t)

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.previous, state.x, state.t, self.gradient(state.x))


def build(slots: "Slots") -> Algorithm:
    """Every term in the one slot."""
    problem = slots.problem
    prox = slots.prox(problem.terms)
    return ProximalPoint(prox, problem.gradient, slots.start, slots.step(1e4))
