"""½r²."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.loss.base import Observed
from hjrun.terms.loss.rowwise import SmoothLoss
from hjrun.terms.operators import MatrixOperator, Operator, scale_rows
from hjrun.terms.term import BoundTerm


@dataclass
class Config(SmoothLoss):
    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        """Plain least squares, with its linear solves, wherever the weights can go into X."""
        y, weights, offset = observed
        if (weights != 1).any() and not isinstance(operator, MatrixOperator):
            return super().term(operator, observed)
        if (weights == 1).all() and not offset.any():
            return SquaredLoss(operator, y)
        roots = np.sqrt(weights)
        return SquaredLoss(scale_rows(operator, roots.ravel()), roots * (y - offset))

    def rows(self, z: Array, y: Array) -> Array:
        return 0.5 * (y - z) ** 2

    def slope(self, z: Array, y: Array) -> Array:
        return z - y

    def curvature(self, z: Array, y: Array) -> Array:
        return np.ones_like(z)

    def dual(self, v: Array, y: Array) -> Array:
        return v * (0.5 * v + y)

    def prox(self, v: Array, t: Array, y: Array) -> Array:
        return y + (v - y) / (1 + t)

    def formula(self, weight: str) -> str:
        return f"½Σ {weight}(y − z)²"
