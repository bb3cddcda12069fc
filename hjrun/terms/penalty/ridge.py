"""½‖β‖²."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.blocks import Blocks
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.term import BoundTerm, Step


@dataclass
class Config(Penalty):
    def terms(self, space: Space) -> list[BoundTerm]:
        blocks = Blocks.consecutive((1,), space.count, self.lam)
        return [Ridge("ridge", _half_square, blocks, space.coefficients)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·½‖β‖²"


def _half_square(u: Array) -> Array:
    return 0.5 * u[..., 0] ** 2


class Ridge(BoundTerm):
    """λ‖u‖²/2."""

    smooth = has_prox = True

    def prox(self, v: Array, t: Step) -> Array:
        return v / (1 + t * self.weight)

    def outer_gradient(self, u: Array) -> Array:
        return self.weight * u

    def hessian_root(self, u: Array) -> Array:
        return np.sqrt(self.blocks.weights)

    def conjugate(self, u: Array) -> float:
        if not self.weight:
            return np.inf if u.any() else 0.0
        return float(u @ u) / (2 * self.weight)

    @cached_property
    def lipschitz(self) -> float:
        return self.weight
