"""max(1 − sz, 0), for s = 2y − 1."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.loss.rowwise import KinkedLoss
from hjrun.terms.polyline import Polyline


@dataclass
class Config(KinkedLoss):
    response: ClassVar = "binary"

    def rows(self, z: Array, y: Array) -> Array:
        return np.maximum(1 - (2 * y - 1) * z, 0)

    def shape(self, y: Array) -> Polyline:
        return Polyline.vee(2 * y - 1, -y, 1 - y)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}max(1 − s·z, 0)"

    def predict(self, z: Array) -> Array:
        """The class, 0 or 1. This loss estimates no probability."""
        return (z > 0).astype(float)

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        return (z + rng.logistic(size=z.shape) > 0).astype(float)
