"""A term as the interior-point method sees it: a point, a dual, and the curvature between them."""

from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array, Matrix
from hjrun.methods.base import Handling
from hjrun.stateful import Stateful
from hjrun.terms.term import BoundTerm

# A block is at a kink or on a boundary only within so many of its standard deviations.
ACTIVE_DEVIATIONS = 4.0
# A function that rises on both sides needs no proximal term, so its radius is this much larger.
COERCIVE_RADIUS = 1e6


class Curvature(NamedTuple):
    """A symmetric W ⪰ 0 that is diagonal, but for the eigenvalues `along` some `axes`.

    The rows of `axes` (k, m) are orthonormal. `across` is the diagonal's value where each lies.
    """

    diagonal: Array
    axes: Matrix | None = None
    along: Array = np.zeros(0)
    across: Array = np.zeros(0)

    def times(self, v: Array, power: float = 1.0) -> Array:
        """W to the `power`, times `v` (m,) or (m, n)."""
        product = (v.T * self.diagonal**power).T
        if self.axes is None:
            return product
        extra = self.along**power - self.across**power
        return product + self.axes.T @ ((self.axes @ v).T * extra).T


class Descent(NamedTuple):
    """How far a term is from its own minimum."""

    length: float  # The typical distance in one coordinate.
    gain: float  # How much its value can fall.


class SmoothedTerm(Stateful):
    """One term f(z), with z = Ax. Near the current `u`, the dual of z is u + W(z − point)."""

    handling: Handling
    # How many smoothed blocks it has. Each leaves about δ in the duality gap.
    count = 0
    # Whether it has sampling noise, and its values are dear.
    sampled = False
    u: Array
    point: Array
    curvature: Curvature
    # A general T that stands for the curvature TᵀT. `curvature` then weighs its rows.
    root: Matrix | None = None

    def __init__(self, term: BoundTerm, z: Array) -> None:
        self.term, self.point, self.u = term, z, np.zeros(len(z))

    def descent(self, z: Array) -> Descent:
        """How far the term is from its minimum, at the start z."""
        raise NotImplementedError

    def recentre(self, z: Array, centre: Array, radius: Array, delta: float) -> None:
        """Smooth by `delta` within `radius` of `centre`, and update `point` and `u` at z."""
        raise NotImplementedError

    def raise_delta(self, delta: float) -> None:
        """Raise δ to `delta`, keeping the centre, after a shortened predictor step."""

    def linearise(self, resolution: Array, delta: float) -> None:
        """Update `curvature`. No coordinate of z is known more finely than `resolution`."""
        raise NotImplementedError

    def offset(self, z: Array, predicting: bool) -> Array:
        """What the step must make up for. In `predicting`, the curvature is that of the last δ."""
        return self.point - z

    def worst(self, shares: Array) -> float:
        """The largest share of the decrement in any block, from its `shares` in each row."""
        return 0.0

    def aim(self, dz: Array, du: Array) -> None:
        """Fix the direction of the calls of `advance` that follow."""
        self._from, self._by = (self.point, self.u), (dz, du)

    def advance(self, step: float) -> float:
        """Move so far from where `aim` was called. Returns the change in u times that in z."""
        raise NotImplementedError

    def conjugate(self, z: Array, u: Array | None) -> tuple[Array, float] | None:
        """A dual near `u`, or near the dual of z, and an upper bound on f* there."""
        return None

    def noise(self, z: Array, resolution: Array) -> Array | float:
        """How much rounding in z shows in the dual that `conjugate` last gave."""
        return 0.0

    def lag(self) -> float:
        """The part of the gap that comes from the centre being too far away, and not from δ."""
        return 0.0

    def excess(self, x: Array) -> float:
        """How far the term at x lies above its tangent at `point`."""
        rise = self.term.value(x) - self.term.outer(self.point)
        return float(rise - self.u @ (self.term.operator.apply(x) - self.point))

    def active(self) -> Array | None:
        """For each coordinate the kink or the bound that it is closing in on, or else NaN."""
        return None
