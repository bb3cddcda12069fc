"""max(q·r, (q − 1)·r)."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.loss.rowwise import KinkedLoss
from hjrun.terms.polyline import Polyline


@dataclass
class Config(KinkedLoss):
    q: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < self.q < 1:
            raise InputError(f"loss.q is {self.q}. It must lie between 0 and 1, as 0.9 does.")

    def rows(self, z: Array, y: Array) -> Array:
        r = y - z
        return np.maximum(self.q * r, (self.q - 1) * r)

    def shape(self, y: Array) -> Polyline:
        return Polyline.vee(y, -self.q, 1 - self.q)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}max({self.q:g}·(y − z), {1 - self.q:g}·(z − y))"
