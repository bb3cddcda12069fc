"""Davis-Yin splitting with backtracking (Pedregosa and Gidel 2018), for f + g + h with f smooth."""

import math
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
    x: Array  # The output of prox_h.
    half: Array  # The output of prox_g.
    previous: Array
    u: Array  # A subgradient of h at x.
    slope: Array
    t: float


class AdaptiveDavisYin(Algorithm):
    """`beta` is a Lipschitz constant of h. Without one the step never grows."""

    saved = ("prox_g", "prox_h")

    def __init__(
        self,
        f: Callable[[Array], float],
        gradient: Function,
        proxes: tuple[Prox, Prox],
        beta: float | None,
        x: Array,
        t: float,
    ) -> None:
        self.f, self.gradient, self.beta = f, gradient, beta
        self.prox_g, self.prox_h = proxes
        self.initial = State(x, x, x, np.zeros_like(x), x, t)

    def step(self, state: State) -> State:
        z, u = state.x, state.u
        slope = self.gradient(z)
        half, t, slack = backtrack(
            self.f, z, slope, state.t, lambda s: self.prox_g(z - s * (u + slope), s)
        )
        x = self.prox_h(half + t * u, t)
        u = u + (half - x) / t
        if self.beta is not None and slack:
            room = t * slack / (4 * self.beta**2) if self.beta else math.inf
            t = min(1.02 * t, math.sqrt(t * t + room))
        return State(x, half, z, u, slope, t)

    def estimates(self, state: State) -> list[Array]:
        return [state.x, state.half]

    def residuals(self, state: State) -> Residuals:
        moves = (state.previous, state.x)
        both = [Residuals.between(x, state.half, state.t, state.slope) for x in moves]
        return max(both)


def build(slots: "Slots") -> Algorithm:
    """The first penalty is g, and the others are h."""
    problem = slots.problem
    first, others = problem.penalties[:1], problem.penalties[1:]
    slopes = [term.slope and term.slope * term.operator.norm for term in others]
    beta = None if None in slopes else sum(filter(None, slopes))
    proxes = slots.prox(first), slots.prox(others)
    return AdaptiveDavisYin(
        problem.smooth_value, slots.gradient(), proxes, beta, slots.start, slots.step(10.0)
    )
