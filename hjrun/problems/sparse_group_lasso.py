"""½‖Xβ − y‖² + λ₁Σ‖β_g‖ + λ₂‖β‖₁, over disjoint groups."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Index
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Space
from hjrun.terms.penalty.group import group_formula, group_norms
from hjrun.terms.term import BoundTerm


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

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        assert data.groups is not None
        _refuse_overlap(data.groups, data.columns, data.overlap_place or "data.groups")
        groups = group_norms("groups", space, list(data.groups.values()), self.lam1, power=0)
        return [groups, L1(self.lam2, space.coefficients)]

    def formulas(self) -> list[str]:
        return [group_formula(self.lam1, power=0), f"{self.lam2:.6g}·‖β‖₁"]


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
