"""exp(z) − yz."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.loss.rowwise import RANGE_SLACK, SmoothLoss, negative_entropy

# exp goes on as a line from here, so that a wild trial step has a value that sums and squares.
STEEPEST = 300.0


@dataclass
class Config(SmoothLoss):
    response: ClassVar = "counts"
    most_curvature: ClassVar = None

    def rows(self, z: Array, y: Array) -> Array:
        return self.predict(z) * (1 + np.maximum(z - STEEPEST, 0)) - y * z

    def least(self, y: Array) -> Array:
        return y - negative_entropy(y)

    def slope(self, z: Array, y: Array) -> Array:
        return self.predict(z) - y

    def curvature(self, z: Array, y: Array) -> Array:
        return self.predict(z)

    def dual(self, v: Array, y: Array) -> Array:
        mean = np.where(v + y < -RANGE_SLACK * y, -1.0, np.maximum(v + y, 0))
        return negative_entropy(mean) - mean

    def prox(self, v: Array, t: Array, y: Array) -> Array:
        """z + t·exp(z) = v + ty, where t·exp(z) is Wright's ω."""
        from scipy.special import wrightomega

        omega = wrightomega(v + t * y + np.log(t))
        # Subtracting a large ω would cancel.
        return np.where(omega > 1, np.log(np.maximum(omega, 1) / t), v + t * y - omega)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}(exp(z) − y·z)"

    def predict(self, z: Array) -> Array:
        return np.exp(np.minimum(z, STEEPEST))

    def guess(self, y: Array) -> Array:
        return np.log(y + 0.5)

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        return rng.poisson(self.predict(z)).astype(float)
