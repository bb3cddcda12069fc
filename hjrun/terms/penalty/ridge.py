"""½Σ w_j·β_j²."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.blocks import Blocks
from hjrun.terms.penalty.base import Penalty, Space, finite_weights
from hjrun.terms.term import BoundTerm, Step


@dataclass
class Config(Penalty):
    files: ClassVar = ("weights",)

    weights: Any = None  # 0 frees a coefficient.

    def terms(self, space: Space) -> list[BoundTerm]:
        key, given = "penalty.ridge.weights", self.weights
        weights = 1.0 if given is None else finite_weights(space.each(given, key), key)
        blocks = Blocks.consecutive((1,), space.count, self.lam * weights)
        return [Ridge("ridge", _half_square, blocks, space.coefficients)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·½{'‖β‖²' if self.weights is None else 'Σ w_j·β_j²'}"


def _half_square(u: Array) -> Array:
    return 0.5 * u[..., 0] ** 2


class Ridge(BoundTerm):
    """Σ λ_j·u_j²/2."""

    smooth = has_prox = True

    def prox(self, v: Array, t: Step) -> Array:
        return v / (1 + t * self.weight)

    def outer_gradient(self, u: Array) -> Array:
        return self.weight * u

    def hessian_root(self, u: Array) -> Array:
        return np.sqrt(self.blocks.weights)

    def conjugate(self, u: Array) -> float:
        held = self.blocks.weights > 0
        if u[~held].any():
            return np.inf
        return float(u[held] @ (u[held] / self.blocks.weights[held])) / 2

    @cached_property
    def lipschitz(self) -> float:
        return float(self.blocks.weights.max())
