"""½‖Xβ − y‖² + λ‖β‖₁."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(ProblemConfig):
    size: ClassVar = {"rows": 250, "columns": 500}

    lam: float = 1.0

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        truth, first = np.zeros(p), 4 * p // 5
        truth[first : first + max(1, p // 50)] = 1
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.1)

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        return [L1(self.lam, space.coefficients)]

    def formulas(self) -> list[str]:
        return [f"{self.lam:.6g}·‖β‖₁"]
