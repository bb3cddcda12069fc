"""Douglas-Rachford splitting for f + g."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hjrun.algorithms.base import Algorithm, Residuals
from hjrun.arrays import Array, norm
from hjrun.model.term import Step
from hjrun.prox.base import Prox

if TYPE_CHECKING:
    from hjrun.splitting.lifted import Lifting
    from hjrun.splitting.slots import Slots


class State(NamedTuple):
    z: Array  # The driving sequence, which is not the minimiser.
    half: Array  # The output of prox_f.
    x: Array  # The output of prox_g.
    t: Step

    @property
    def subgradient(self) -> Array:
        """A subgradient of g at x."""
        return (self.half - self.z) / self.t


class DouglasRachford(Algorithm):
    saved: tuple[str, ...] = ("prox_f", "prox_g")

    def __init__(self, prox_f: Prox, prox_g: Prox, z: Array, t: Step) -> None:
        self.prox_f, self.prox_g, self.initial = prox_f, prox_g, State(z, z, z, t)

    def step(self, state: State) -> State:
        z, t = state.z, state.t
        half = self.prox_f(z, t)
        x = self.prox_g(2 * half - z, t)
        return State(z + (x - half), half, x, t)

    def estimates(self, state: State) -> list[Array]:
        return [state.x, state.half]

    def residuals(self, state: State) -> Residuals:
        return Residuals.between(state.half, state.x, state.t, state.subgradient)


class ProductSpace(DouglasRachford):
    """The same steps on (A₁x, …, A_kx): f is the loss on that subspace and g the penalties."""

    saved = (*DouglasRachford.saved, "balance")

    def __init__(self, lifting: "Lifting", t: Step | None) -> None:
        """Without `t`, the steps come from the data and then adapt."""
        self.lifting, self.balance = lifting, lifting.balance() if t is None else None
        first = lifting.first_steps() if t is None else t
        super().__init__(lifting.fit, lifting.penalties, lifting.start, first)

    def tune(self, state: State, iteration: int) -> State:
        if self.balance is None or not self.balance.due(iteration):
            return state
        u = state.subgradient
        t = self.balance.steps(np.asarray(state.t), state.x, u, iteration)
        return state._replace(z=state.x - t * u, t=t)

    def residuals(self, state: State) -> Residuals:
        left = super().residuals(state)
        # With weights of zero the dual is pure rounding, and is no scale to measure against.
        return left._replace(dual_size=max(left.dual_size, 1e-8 * norm(state.x / self.initial.t)))

    def estimates(self, state: State) -> list[Array]:
        return [*self.lifting.stack.copies(state.x), self.lifting.fit.solver.x]


def build(slots: "Slots") -> Algorithm:
    """The paper's two sums of terms, or the product space in which each keeps its blocks."""
    problem = slots.problem
    if slots.lifted(by_default=slots.kinds != {"hj"}):
        return ProductSpace(slots.lifting(problem.terms), None if slots.automatic else slots.step())
    names = problem.first_slot or {term.name for term in problem.smooth or problem.terms[:1]}
    prox_f = slots.prox([term for term in problem.terms if term.name in names])
    prox_g = slots.prox([term for term in problem.terms if term.name not in names])
    return DouglasRachford(prox_f, prox_g, slots.start, slots.step(5.0))
