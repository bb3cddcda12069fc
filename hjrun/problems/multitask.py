"""½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms.blocks import Blocks
from hjrun.terms.norms import GroupNorms, NuclearNorm
from hjrun.terms.penalty.base import Space
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm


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

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        index, A = np.arange(space.count).reshape(space.shape), space.coefficients
        rows = GroupNorms("rows", Blocks.regular(index, space.count, self.lam2), A)
        columns = GroupNorms("columns", Blocks.regular(index.T, space.count, self.lam3), A)
        return [NuclearNorm(self.lam1, space.shape, A), rows, columns]

    def formulas(self) -> list[str]:
        return [f"{self.lam1:.6g}·‖β‖*", f"{self.lam2:.6g}·Σ‖row‖", f"{self.lam3:.6g}·Σ‖column‖"]

    def pose(self, terms: Sequence[BoundTerm], start: Array) -> Problem:
        return replace(super().pose(terms, start), first_slot=frozenset({"loss", "nuclear"}))
