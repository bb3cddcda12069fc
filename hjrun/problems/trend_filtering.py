"""½‖β − y‖² + λ‖Dβ‖₁, where D takes differences of a given order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Space
from hjrun.terms.penalty.fused import difference_formula
from hjrun.terms.term import BoundTerm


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

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        return [L1(self.lam, space.differences(self.order, "problem.order"))]

    def formulas(self) -> list[str]:
        return [difference_formula(self.lam, self.order)]
