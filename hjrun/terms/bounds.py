"""Constraints lower ≤ Ax ≤ upper, of which signs, orders and equalities are cases."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.terms.blocks import Blocks
from hjrun.terms.operators import Operator
from hjrun.terms.piecewise import PiecewiseLinear
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import Step

# Ax is rounded, so a row counts as met within this share of the sum of its products' sizes.
SLACK = 1e-12


class Bounds(PiecewiseLinear):
    """The indicator of lower ≤ Ax ≤ upper.

    `wall` is the slope of the finite penalty that stands in for it where the paper's estimator
    samples it together with other terms, since then no sample is feasible.
    """

    wall = 1.0
    violation_formula = "Σ distance from the bounds"

    def __init__(
        self, name: str, operator: Operator, lower: Array | float, upper: Array | float
    ) -> None:
        size = operator.shape[0]
        self.lower, self.upper = np.broadcast_to(lower, size), np.broadcast_to(upper, size)
        shape = Polyline.interval(self.lower, self.upper)
        super().__init__(name, self._first, Blocks.consecutive((1,), size, 1.0), operator, shape)
        self.has_interior = bool((self.lower < self.upper).all())
        if (shape.knots != shape.knots[:, :1]).any():
            self.data = np.clip(0.0, self.lower, self.upper)

    def _first(self, points: Array) -> Array:
        return self.evaluate(points, np.zeros(1, np.intp))

    def evaluate(self, points: Array, ids: Index) -> Array:
        outside = (points[..., 0] < self.lower[ids]) | (points[..., 0] > self.upper[ids])
        return np.where(outside, np.inf, 0.0)

    def prox(self, v: Array, t: Step) -> Array:
        return np.minimum(np.maximum(v, self.lower), self.upper)

    def excess(self, x: Array) -> Array:
        """How far each row is from its bounds: (..., n) to (..., m)."""
        u = self.operator.apply(x)
        return np.abs(u - np.minimum(np.maximum(u, self.lower), self.upper))

    def project(self, x: Array) -> Array:
        """The nearest x that meets the constraint. Here, for an A that picks coordinates."""
        assert self.operator.source is not None
        out = x.copy()
        out[self.operator.source] = np.clip(self.operator.apply(x), self.lower, self.upper)
        return out

    def violation(self, x: Array) -> Array:
        """The finite stand-in: (..., n) to (...)."""
        return self.wall * self.excess(x).sum(axis=-1)

    @cached_property
    def _sizes(self) -> Matrix:
        A: Matrix = self.operator.matrix
        return abs(A)

    def value(self, x: Array) -> Array:
        exact = self.operator.source is not None
        slack = 0.0 if exact else SLACK * (self._sizes @ np.abs(x).T).T
        return np.where((self.excess(x) > slack).any(axis=-1), np.inf, 0.0)


def into(constraints: Sequence[Bounds], x: Array) -> Array:
    """`x`, projected on each of the `constraints` in turn."""
    for constraint in constraints:
        x = constraint.project(x)
    return x
