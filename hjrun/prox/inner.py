"""The paper's exact proxes that need an inner loop. Each starts from its last answer."""

import math
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.prox.base import Embedded, Formula, Prox
from hjrun.terms.norms import L1, GroupNorms
from hjrun.terms.term import BoundTerm, Step

LIMIT = 2000


class InnerLoop(Prox):
    """A prox that is solved well below how far its input has just moved."""

    saved: ClassVar[tuple[str, ...]] = ("input",)

    def __init__(self, size: int) -> None:
        self.input: Array = np.zeros(size)

    def accuracy(self, v: Array) -> float:
        """The error allowed at the new input `v`."""
        moved, self.input = norm(v - self.input), v
        return max(1e-3 * moved, 1e-14 * norm(v))


class Dykstra(InnerLoop):
    """The prox of a sum of two terms, from their own proxes."""

    saved = (*InnerLoop.saved, "correction")

    def __init__(self, first: BoundTerm, second: BoundTerm) -> None:
        super().__init__(first.blocks.size)
        self.first, self.second, self.correction = first, second, np.zeros(first.blocks.size)

    def __call__(self, v: Array, t: Step) -> Array:
        accuracy, q = self.accuracy(v), self.correction
        for _ in range(LIMIT):
            y = self.first.prox(v - q, t)
            x = self.second.prox(y + q, t)
            q = q + y - x
            if norm(x - y) <= accuracy:
                break
        self.correction = q
        return x


class Fista(InnerLoop):
    """The prox of a smooth term plus a penalty, by FISTA for a strongly convex objective."""

    saved = (*InnerLoop.saved, "point")

    def __init__(self, loss: BoundTerm, penalty: BoundTerm) -> None:
        super().__init__(penalty.blocks.size)
        self.loss, self.penalty = loss, penalty
        self.point: Array = np.zeros(penalty.blocks.size)

    def __call__(self, v: Array, t: Step) -> Array:
        t = float(np.max(t))
        condition = 1 + t * (self.loss.lipschitz or 0.0)
        step, momentum = t / condition, (math.sqrt(condition) - 1) / (math.sqrt(condition) + 1)
        accuracy, x, y = self.accuracy(v), self.point, self.point
        for _ in range(LIMIT):
            previous = x
            x = self.penalty.prox(y - step * (self.loss.gradient(y) + (y - v) / t), step)
            if condition * norm(x - y) <= accuracy:
                break
            y = x + momentum * (x - previous)
        self.point = x
        return x


class OverlappingGroups(InnerLoop):
    """FoGLasso's prox of λ₂‖x‖₁ + Σ w_g‖x_g‖ for groups that overlap (Yuan, Liu and Ye 2011)."""

    saved = (*InnerLoop.saved, "duals")

    def __init__(self, groups: GroupNorms, l1: L1 | None = None) -> None:
        super().__init__(groups.operator.shape[1])
        assert groups.operator.source is not None
        covered = groups.blocks.owner < groups.blocks.count
        # One entry for each pair of a group and a coordinate in it.
        self.member, self.group = groups.operator.source[covered], groups.blocks.owner[covered]
        self.weights = groups.blocks.weights
        self.threshold = Embedded.around(Formula(l1.prox), l1.operator) if l1 else lambda v, t: v
        self.duals = np.zeros(len(self.member))

    def __call__(self, v: Array, t: Step) -> Array:
        t = float(np.max(t))
        accuracy, radii = self.accuracy(v), t * self.weights
        u = self._screen(np.abs(self.threshold(v, t)), radii)
        live = np.flatnonzero(u[self.member])
        if len(live):
            coordinates, member = np.unique(self.member[live], return_inverse=True)
            u[coordinates], duals = _solve_dual(
                u[coordinates], t * self.duals[live], member, self.group[live], radii, accuracy
            )
            self.duals[live] = duals / t
        return np.sign(v) * u

    def _screen(self, u: Array, radii: Array) -> Array:
        """Zero every group that lies within its radius, until no more do."""
        dead = np.zeros(len(radii), bool)
        while True:
            inside = np.bincount(self.group, u[self.member] ** 2, len(radii)) <= radii**2
            if (inside == dead).all():
                return u
            dead = inside
            u[self.member[dead[self.group]]] = 0


def _solve_dual(
    u: Array, duals: Array, member: np.ndarray, group: np.ndarray, radii: Array, accuracy: float
) -> tuple[Array, Array]:
    """Minimise ½‖x(Y)‖² over ‖Y_g‖ ≤ r_g, where x(Y) = max(u − ΣY_g, 0). Returns x and Y."""

    def primal(Y: Array) -> Array:
        return np.maximum(u - np.bincount(member, Y, len(u)), 0)

    def norms(entries: Array) -> Array:
        return np.sqrt(np.bincount(group, entries * entries, len(radii)))

    step, ahead, streak = 1 / np.bincount(member).max(), duals, 0
    for _ in range(LIMIT):
        moved = ahead + step * primal(ahead)[member]
        moved *= (radii / np.maximum(np.maximum(norms(moved), radii), 1e-300))[group]
        streak = 0 if np.dot(ahead - moved, moved - duals) > 0 else streak + 1
        ahead, duals = moved + streak / (streak + 3) * (moved - duals), moved
        x = primal(duals)
        penalty = np.dot(radii, norms(x[member]))
        # The duality gap bounds half the squared error of x.
        if penalty - np.dot(x[member], duals) <= max(5e3 * accuracy**2, 1e-14 * penalty):
            break
    return x, duals
