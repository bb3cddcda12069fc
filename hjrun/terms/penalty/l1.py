"""Σ w_j|β_j|."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hjrun.errors import InputError
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Penalty):
    files: ClassVar = ("weights",)

    weights: Any = None  # 0 frees a coefficient, and inf fixes it at 0.

    def terms(self, space: Space) -> list[BoundTerm]:
        if self.weights is None:
            return [L1(self.lam, space.coefficients)]
        weights = space.each(self.weights, "penalty.l1.weights").copy()
        if weights.min() < 0:
            raise InputError("penalty.l1.weights must not be negative.")
        weights[np.isfinite(weights)] *= self.lam
        return [L1(weights, space.coefficients)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·{'‖β‖₁' if self.weights is None else 'Σ w_j·|β_j|'}"
