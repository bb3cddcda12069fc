"""½‖Xβ − y‖² + λ‖β‖₁ over β ≥ 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms.norms import L1, NonNegative
from hjrun.terms.penalty.base import Space
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm


@dataclass
class Config(ProblemConfig):
    constraints: ClassVar = ("β ≥ 0",)
    size: ClassVar = {"rows": 250, "columns": 500}

    lam: float = 0.5
    # The slope of the finite penalty that `prox=hj` puts in the constraint's place in a sum of
    # terms. Unset, it is the largest entry of the loss's gradient at zero: ‖Xᵀy‖∞ for squares.
    wall: float | None = None

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        X = rng.standard_normal((n, p))
        X -= X.mean(axis=0)
        X /= np.maximum(np.linalg.norm(X, axis=0), 1e-300)
        truth, count = np.zeros(p), max(1, p // 10)
        truth[rng.choice(p, count, replace=False)] = 2.5 * rng.uniform(1, 2, count)
        return regression(rng, X, truth, noise=0.5)

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        return [L1(self.lam, space.coefficients), NonNegative(space.coefficients)]

    def formulas(self) -> list[str]:
        return [f"{self.lam:.6g}·‖β‖₁"]

    def pose(self, terms: Sequence[BoundTerm], start: Array) -> Problem:
        problem, signs = super().pose(terms, start), terms[2]
        if self.wall is not None and isinstance(signs, NonNegative):
            signs.wall = self.wall
        return problem
