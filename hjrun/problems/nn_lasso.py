"""½‖Xβ − y‖² + λ‖β‖₁ over β ≥ 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, correlations, origin, regression
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity
from hjrun.terms.penalties import L1, NonNegative
from hjrun.terms.problem import Problem


@dataclass
class Config(ProblemConfig):
    size: ClassVar = {"rows": 250, "columns": 500}

    lam: float = 0.5
    # The slope of the finite penalty that `prox=hj` puts in the constraint's place in a sum of
    # terms. Unset, it is ‖Xᵀy‖∞.
    wall: float | None = None

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        X = rng.standard_normal((n, p))
        X -= X.mean(axis=0)
        X /= np.maximum(np.linalg.norm(X, axis=0), 1e-300)
        truth, count = np.zeros(p), max(1, p // 10)
        truth[rng.choice(p, count, replace=False)] = 2.5 * rng.uniform(1, 2, count)
        return regression(rng, X, truth, noise=0.5)

    def build(self, data: Dataset) -> Problem:
        start, loss = origin(data), SquaredLoss.of(data.X, data.y)
        wall = float(np.abs(loss.gradient(start)).max()) if self.wall is None else self.wall
        signs = NonNegative(Identity(start.size))
        signs.wall = wall
        terms = [loss, L1(self.lam, Identity(start.size)), signs]
        return Problem(terms, start, report=lambda x: np.maximum(x, 0))

    def zeroing_factor(self, data: Dataset) -> float:
        return max(float(correlations(data).max()), 0.0) / self.lam
