"""½r² within `width`, and width·(|r| − width/2) beyond."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.settings import require_number
from hjrun.terms.loss.base import with_outliers
from hjrun.terms.loss.rowwise import RANGE_SLACK, SmoothLoss


@dataclass
class Config(SmoothLoss):
    width: float = 1.345

    def __post_init__(self) -> None:
        require_number("loss.width", self.width, positive=True)

    def rows(self, z: Array, y: Array) -> Array:
        slope = self.slope(z, y)
        return slope * (z - y - 0.5 * slope)

    def slope(self, z: Array, y: Array) -> Array:
        return np.clip(z - y, -self.width, self.width)

    def curvature(self, z: Array, y: Array) -> Array:
        return (np.abs(z - y) <= self.width).astype(float)

    def dual(self, v: Array, y: Array) -> Array:
        return np.where(np.abs(v) > self.width * (1 + RANGE_SLACK), np.inf, v * (0.5 * v + y))

    def prox(self, v: Array, t: Array, y: Array) -> Array:
        return v - t * np.clip((v - y) / (1 + t), -self.width, self.width)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}huber(y − z, width {self.width:g})"

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        return with_outliers(rng, z, noise)
