"""Σ w_k|β|_(k), largest first."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.blocks import Blocks
from hjrun.terms.penalty.base import Penalty, Space, numbers
from hjrun.terms.sorted import SortedL1
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Penalty):
    files: ClassVar = ("weights",)

    weights: Any = None  # Unset, Benjamini and Hochberg's for the false discovery rate q.
    q: float = 0.1

    def terms(self, space: Space) -> list[BoundTerm]:
        blocks = Blocks.consecutive((space.count,), space.count, self.lam)
        return [SortedL1("slope", self._ranks(space.count), blocks, space.coefficients)]

    def _ranks(self, count: int) -> Array:
        if self.weights is None:
            from scipy.special import ndtri

            if not 0 < self.q < 1:
                raise InputError(f"penalty.slope.q is {self.q}. It must lie between 0 and 1.")
            return -ndtri(self.q * np.arange(1, count + 1) / (2 * count))
        ranks = numbers(self.weights, "penalty.slope.weights").ravel()
        if len(ranks) != count:
            raise InputError(
                f"penalty.slope.weights has {len(ranks):,} numbers, and there are {count:,} "
                "coefficients."
            )
        if not np.isfinite(ranks).all() or (np.diff(ranks, append=0) > 0).any():
            raise InputError(
                "penalty.slope.weights must be finite, never rise, and end at 0 or more."
            )
        return ranks

    def formula(self) -> str:
        ranks = "w_k" if self.weights is not None else f"Φ⁻¹(1 − {self.q:g}·k/2p)"
        return f"{self.lam:.6g}·Σ_k {ranks}·|β|_(k)"
