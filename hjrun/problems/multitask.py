"""½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, origin, regression
from hjrun.terms.blocks import Blocks
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.penalties import GroupNorms, NuclearNorm
from hjrun.terms.problem import Problem


@dataclass
class Config(ProblemConfig):
    layout: ClassVar = "multitask"
    weights: ClassVar = ("lam1", "lam2", "lam3")
    size: ClassVar = {"rows": 50, "columns": 30, "tasks": 9}

    lam1: float = 5.0
    lam2: float = 3.0
    lam3: float = 3.0

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """A matrix of rank 2, with a third of its rows and two thirds of its columns in use."""
        n, p, q = size
        truth = rng.standard_normal((p, 2)) @ rng.standard_normal((2, q))
        used_rows, used_tasks = math.ceil(p / 3), math.ceil(2 * q / 3)
        truth[used_rows:] = truth[:, used_tasks:] = 0
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.5)

    def build(self, data: Dataset) -> Problem:
        start = origin(data)
        index = np.arange(start.size).reshape(start.shape)
        loss, nuclear = SquaredLoss.of(data.X, data.y), NuclearNorm(self.lam1, start.shape)
        rows = GroupNorms("rows", Blocks.regular(index, start.size, self.lam2))
        columns = GroupNorms("columns", Blocks.regular(index.T, start.size, self.lam3))
        first_slot = frozenset({"loss", "nuclear"})
        return Problem([loss, nuclear, rows, columns], start, first_slot)
