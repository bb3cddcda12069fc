"""½‖β − y‖² + λ‖Dβ‖₁, where D takes differences of a given order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Differences
from hjrun.terms.penalties import L1
from hjrun.terms.problem import Problem

# Beyond this order, float64 cannot solve with DᵀD on signals of any useful length.
HIGHEST_ORDER = 8


@dataclass
class Config(ProblemConfig):
    layout: ClassVar = "signal"
    size: ClassVar = {"points": 256}

    lam: float = 0.1
    order: int = 3

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """Donoho and Johnstone's Doppler signal."""
        s = np.linspace(0, 1, size[0])
        truth = np.sqrt(s * (1 - s)) * np.sin(2.1 * np.pi / (s + 0.05))
        y = truth + 0.1 * rng.standard_normal(len(s))
        return Dataset(y, "simulated data", truth=truth, simulated=True)

    def build(self, data: Dataset) -> Problem:
        if not 0 <= self.order <= min(len(data.y) - 1, HIGHEST_ORDER):
            raise InputError(
                f"problem.order is {self.order}. It must be from 0 to {HIGHEST_ORDER}, and less "
                f"than the signal's length, {len(data.y)}."
            )
        penalty = L1(self.lam, Differences(len(data.y), self.order))
        return Problem([SquaredLoss.of(None, data.y), penalty], data.y)

    def zeroing_factor(self, data: Dataset) -> float:
        """Here Dβ is zeroed: β is a polynomial, and the dual u solves Dᵀu = y − β."""
        u, s = data.y, np.arange(len(data.y))
        if self.order:
            u = u - np.polynomial.Legendre.fit(s, u, self.order - 1)(s)
        for _ in range(self.order):
            u = np.cumsum(u)[:-1]
        return float(np.abs(u).max()) / self.lam
