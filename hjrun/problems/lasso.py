"""½‖Xβ − y‖² + λ‖β‖₁."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, correlations, origin, regression
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity
from hjrun.terms.penalties import L1
from hjrun.terms.problem import Problem


@dataclass
class Config(ProblemConfig):
    size: ClassVar = {"rows": 250, "columns": 500}

    lam: float = 1.0

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        truth, first = np.zeros(p), 4 * p // 5
        truth[first : first + max(1, p // 50)] = 1
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.1)

    def build(self, data: Dataset) -> Problem:
        start = origin(data)
        return Problem([SquaredLoss.of(data.X, data.y), L1(self.lam, Identity(start.size))], start)

    def zeroing_factor(self, data: Dataset) -> float:
        return float(np.abs(correlations(data)).max()) / self.lam
