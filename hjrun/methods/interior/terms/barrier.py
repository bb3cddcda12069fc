"""The smoothed prox of piecewise linear functions, which needs no samples.

Each linear piece [a, b] gets the logarithmic barrier −δ·log(y − a) − δ·log(b − y). That is what
HJ-Prox's samples would build, up to a bounded factor.
"""

import numpy as np

from hjrun.arrays import Array
from hjrun.stateful import Stateful
from hjrun.terms.polyline import Polyline

# Newton steps on the barrier at a piece's far end. The error squares from a quarter.
FAR_END_STEPS = 4


class Barrier(Stateful):
    """The functions of a `Polyline`."""

    def __init__(self, line: Polyline) -> None:
        self.line, self.low, self.high = line, line.knots[:-1], line.knots[1:]
        self.lengths = np.where(self.high > self.low, self.high - self.low, 0.0)
        self.bounded = bool((np.isfinite(self.lengths) & (self.lengths > 0)).any())
        self.anchor = line.anchor
        self.anchors = np.clip(self.anchor, self.low, self.high)
        self.least, self.greatest = line.dual_range
        # A straight line has one subgradient, and so no curvature.
        self.straight = self.least == self.greatest
        self.coercive = (self.least < 0) & (self.greatest > 0)
        self.first_dual = np.where(self.straight, self.least, 0.0)

    def descent(self, y: Array) -> tuple[Array, Array]:
        """The distance from `y` to each line's lowest point, and the fall in value on the way."""
        line, columns = self.line, np.arange(len(y))
        left = line.knots[(line.slopes < 0).sum(axis=0), columns]
        right = line.knots[(line.slopes <= 0).sum(axis=0), columns]
        inside = np.clip(y, line.knots[0], line.knots[-1])
        lowest = np.clip(inside, left, right)
        lowest = np.where(np.isfinite(lowest), lowest, inside)
        return np.abs(lowest - y), line(inside) - line(lowest)

    def mark(self) -> None:
        """A formula needs no warm start."""

    def moments(self, centre: Array, u: Array, radius: Array, delta: Array) -> tuple[Array, Array]:
        """The smoothed prox at centre + t·u with t = radius²/δ, and δ times its derivative in u."""
        v = centre + radius**2 / delta * (u - self.line.slopes)
        from_low = v - self.low <= self.high - v
        depth = np.where(from_low, v - self.low, self.high - v)
        near = self._clearance(depth, radius)
        far = np.where(np.isinf(self.lengths), np.inf, self.lengths - near)
        inwards = np.where(from_low, 1.0, -1.0)
        # Deep inside a piece, or outside it: each form is free of cancellation where it is used.
        deep = v - self.anchors + inwards * radius**2 * (1 / near - 1 / far)
        shallow = (np.where(from_low, self.low, self.high) - self.anchors) + inwards * near
        real = self.lengths > 0
        filled = np.where(real, np.where(depth > radius, deep, shallow), 0.0)
        shares = np.where(real, 1 / (1 + (radius / near) ** 2 + (radius / far) ** 2), 0.0)
        return self.anchor + filled.sum(axis=0), radius**2 * shares.sum(axis=0)

    def _clearance(self, depth: Array, radius: Array) -> Array:
        """The distance d to the nearer end, from depth = d − R²/d + R²/(length − d)."""
        if not self.bounded:
            return _positive_root(1.0, depth, radius)
        finite = np.isfinite(self.lengths)
        near = np.where(finite, self.lengths / 2, 0.0)
        for _ in range(FAR_END_STEPS):
            far = np.where(finite, self.lengths - near, np.inf)
            rate = (radius / far) ** 2
            force = np.where(finite, rate * (far - near), 0.0)
            near = _positive_root(1 + rate, depth - force, radius)
        return near

    def conjugate(self, u: Array, radius: Array, delta: Array) -> tuple[Array, Array]:
        """`u` moved into the range of subgradients, and the conjugates there."""
        u = np.clip(u, self.least, self.greatest)
        return u, self.line.conjugate(u)

    def nearest_knots(self, y: Array) -> Array:
        """The knot that is nearest to each of `y`."""
        knots = self.line.knots
        return knots[np.abs(knots - y).argmin(axis=0), np.arange(len(y))]


def _positive_root(a: Array | float, b: Array, radius: Array) -> Array:
    """The positive root of a·d² − b·d − radius²."""
    total = np.abs(b) + np.hypot(b, 2 * radius * np.sqrt(a))
    return np.where(b > 0, total / (2 * a), 2 * radius**2 / total)
