"""The proximal point method (Rockafellar 1976), with the whole objective F in one prox:

x ← prox_{tF}(x)
"""

from typing import NamedTuple

from hjrun.arrays import Array
from hjrun.methods.request import Request
from hjrun.methods.splitting.algorithms.base import Algorithm, Residuals, Slot, Split
from hjrun.prox.base import Prox
from hjrun.terms.term import Function


class State(NamedTuple):
    x: Array
    previous: Array
    t: float


class ProximalPoint(Algorithm):
    """`gradient`, of the smooth terms, only gives the residual its scale."""

    diminishing = True

    def __init__(self, prox: Prox, gradient: Function, x: Array, t: float) -> None:
        self.prox, self.gradient, self.initial = prox, gradient, State(x, x, t)

    def step(self, state: State) -> State:
        return State(self.prox(state.x, state.t), state.x, state.t)

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.previous, state.x, state.t, self.gradient(state.x))


def split(request: Request) -> Split:
    """Every term in the one slot."""
    return Split([Slot(request.problem.terms)])


def build(request: Request, prox: Prox) -> Algorithm:
    return ProximalPoint(prox, request.problem.gradient, request.start, request.step(1e4))
