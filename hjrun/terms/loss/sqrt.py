"""‖r‖₂, over all rows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.blocks import Blocks
from hjrun.terms.loss.base import Loss, Observed
from hjrun.terms.norms import GroupNorms
from hjrun.terms.operators import Operator, scale_rows
from hjrun.terms.term import BoundTerm, Step


@dataclass
class Config(Loss):
    growth: ClassVar = 0.5

    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        y, weights, offset = (part.ravel() for part in observed)
        return Distance(scale_rows(operator, np.sqrt(weights)), np.sqrt(weights) * (y - offset))

    def rows(self, z: Array, y: Array) -> Array:
        """r², of whose sum the loss is the root."""
        return (y - z) ** 2

    def formula(self, weight: str) -> str:
        return f"√Σ {weight}(y − z)²"


class Distance(GroupNorms):
    """‖Ax − centre‖₂."""

    centre: Array

    def __init__(self, operator: Operator, centre: Array) -> None:
        super().__init__("loss", Blocks.consecutive(centre.shape, len(centre), 1.0), operator)
        self.centre = centre

    def outer(self, u: Array) -> Array:
        return self.weight * self.function(u - self.centre)

    value = BoundTerm.value

    def prox(self, v: Array, t: Step) -> Array:
        return self.centre + super().prox(v - self.centre, t)

    def conjugate(self, u: Array) -> float:
        return super().conjugate(u) + float(u @ self.centre)
