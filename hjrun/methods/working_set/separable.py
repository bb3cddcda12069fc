"""The separable part of a penalty: one convex piecewise linear function of each coordinate."""

from collections.abc import Sequence

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm


class Separable:
    """Σ_j max(left_j·x_j, right_j·x_j), with left ≤ 0 ≤ right. An infinite slope is a bound.

    These are weighted ℓ1 norms and sign constraints. A free coordinate has both slopes 0.
    """

    # Whether scaling x scales the value, which lets a norm's prox follow this one.
    homogeneous = True

    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right = left, right

    def take(self, index: Index) -> "Separable":
        """The functions of the coordinates `index`."""
        return Separable(self.left[index], self.right[index])

    @property
    def dual_range(self) -> tuple[Array, Array]:
        """The least and the greatest subgradient of each function, anywhere."""
        return self.left, self.right

    def value(self, x: Array) -> float:
        """The sum at `x`."""
        return float(np.where(x > 0, self.right, np.where(x < 0, self.left, 0.0)) @ x)

    def prox(self, v: Array, t: Array) -> Array:
        """The prox with a step for each coordinate. It lands on a kink exactly."""
        return v - np.minimum(np.maximum(v, t * self.left), t * self.right)

    def feasible(self, x: Array) -> Array:
        """The point of the domain that is nearest to `x`."""
        return np.where(np.isinf(np.where(x > 0, self.right, self.left)), 0.0, x)

    def free_to_move(self, x: Array) -> np.ndarray:
        """Which coordinates of `x` are at no kink or bound."""
        return (x != 0) | (self.left == self.right)

    def conjugate(self, u: Array) -> float:
        """The conjugate at a `u` within `dual_range`."""
        return 0.0


class SeparablePolylines(Separable):
    """Any such functions. `left` and `right` are their slopes beside zero."""

    homogeneous = False

    def __init__(self, shape: Polyline) -> None:
        super().__init__(*shape.slopes_at_zero)
        self.shape = shape

    def take(self, index: Index) -> "SeparablePolylines":
        return SeparablePolylines(self.shape.take(index))

    @property
    def dual_range(self) -> tuple[Array, Array]:
        return self.shape.dual_range

    def value(self, x: Array) -> float:
        return float(self.shape(x).sum())

    def prox(self, v: Array, t: Array) -> Array:
        return self.shape.prox(v, t)

    def feasible(self, x: Array) -> Array:
        return np.clip(x, self.shape.knots[0], self.shape.knots[-1])

    def free_to_move(self, x: Array) -> np.ndarray:
        return (x != self.shape.knots).all(axis=0)

    def conjugate(self, u: Array) -> float:
        return float(self.shape.conjugate(u).sum())


def summed(parts: Sequence[tuple[Polyline, Index]], size: int) -> Separable | None:
    """The sum of polylines, each of some distinct coordinates. None if it is nowhere finite."""
    if all(shape.is_cone for shape, _ in parts):
        slopes = np.zeros((2, size))
        for shape, places in parts:
            for total, side in zip(slopes, shape.slopes_at_zero, strict=True):
                total[places] += side
        if (slopes[0] <= 0).all() and (slopes[1] >= 0).all():
            return Separable(*slopes)
    shapes = [shape.embedded(places, size) for shape, places in parts]
    lowest = np.max([shape.knots[0] for shape in shapes], axis=0)
    highest = np.min([shape.knots[-1] for shape in shapes], axis=0)
    return SeparablePolylines(sum(shapes[1:], shapes[0])) if (lowest <= highest).all() else None


def by_coordinate(term: BoundTerm) -> tuple[Polyline, Index]:
    """The profile of a term with blocks of one entry, in the entries' order, and those entries."""
    shape, blocks = term.profile, term.blocks
    assert shape is not None
    entries = np.flatnonzero(blocks.owner < blocks.count)
    if not blocks.in_order:
        shape = shape.take(blocks.owner[entries])
    return shape if term.centre is None else shape.shifted(term.centre[entries]), entries
