"""|r|."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.loss.base import with_outliers
from hjrun.terms.loss.rowwise import KinkedLoss
from hjrun.terms.polyline import Polyline


@dataclass
class Config(KinkedLoss):
    def rows(self, z: Array, y: Array) -> Array:
        return np.abs(y - z)

    def shape(self, y: Array) -> Polyline:
        return Polyline.vee(y, -1.0, 1.0)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}|y − z|"

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        return with_outliers(rng, z, noise)
