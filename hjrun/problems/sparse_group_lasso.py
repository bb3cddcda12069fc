"""½‖Xβ − y‖² + λ₁Σ‖β_g‖ + λ₂‖β‖₁, over disjoint groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Index
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig, origin, regression
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity
from hjrun.terms.penalties import L1, GroupNorms
from hjrun.terms.problem import Problem


@dataclass
class Config(ProblemConfig):
    needs_groups: ClassVar = True
    weights: ClassVar = ("lam1", "lam2")
    size: ClassVar = {"rows": 300, "columns": 60, "groups": 6}

    lam1: float = 30.0
    lam2: float = 5.0

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p, count = size
        groups, truth = np.array_split(np.arange(p), min(count, p)), np.zeros(p)
        for group in groups[::3]:
            half = group[: math.ceil(len(group) / 2)]
            truth[half] = rng.choice([-1, 1], len(half)) * rng.uniform(0.5, 2, len(half))
        named = {f"group {i + 1}": group for i, group in enumerate(groups)}
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.5, groups=named)

    def build(self, data: Dataset) -> Problem:
        assert data.groups is not None
        _refuse_overlap(data.groups, data.columns, data.overlap_place or "data.groups")
        start = origin(data)
        groups = GroupNorms.over(list(data.groups.values()), self.lam1, start.size)
        l1 = L1(self.lam2, Identity(start.size))
        return Problem([SquaredLoss.of(data.X, data.y), groups, l1], start)


def _refuse_overlap(groups: dict[str, Index], columns: list[str] | None, place: str) -> None:
    owner: dict[int, str] = {}
    for name, group in groups.items():
        for column in group.tolist():
            if owner.setdefault(column, name) != name:
                label = f"'{columns[column]}'" if columns else f"{column} (counting from 0)"
                raise InputError(
                    f"{place}: the groups '{owner[column]}' and '{name}' overlap in column "
                    f"{label}. sparse_group_lasso needs disjoint groups: use "
                    "problem=overlapping_group_lasso."
                )
