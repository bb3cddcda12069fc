"""½‖Xβ − y‖² + λ₁Σ w_g‖β_g‖ + λ₂‖β‖₁, over groups that may overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Space
from hjrun.terms.penalty.group import group_formula, group_norms
from hjrun.terms.term import BoundTerm

# In the paper's data, the pathways cover this share of the genes.
COVERED = 0.41


@dataclass
class Config(ProblemConfig):
    needs_groups: ClassVar = True
    weights: ClassVar = ("lam1", "lam2")
    size: ClassVar = {"rows": 286, "columns": 13_237, "groups": 298}

    lam1: float = 0.25
    lam2: float = 30.0
    # w_g is the group's size to this power.
    weight_power: float = 0.5

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """A stand-in for the gene study: genes move with their pathways, three of which act."""
        n, p, count = size
        pool = rng.permutation(p)[: max(1, round(COVERED * p))]
        sizes = np.clip(rng.lognormal(4.0, 0.7, count), 5, 200).astype(int)
        sizes = np.clip(sizes, 1, max(1, len(pool) // 4))
        groups = [np.sort(rng.choice(pool, d, replace=False)) for d in sizes]
        X, truth = rng.standard_normal((n, p)), np.zeros(p)
        acting = rng.permutation(count)[:3]
        for i, group in enumerate(groups):
            X[:, group] += (1.2 if i in acting else 0.3) * rng.standard_normal((n, 1))
        X -= X.mean(axis=0)
        X /= np.maximum(X.std(axis=0), 1e-300)
        for i in acting:
            truth[groups[i]] += rng.choice([-1, 1]) * rng.uniform(0.4, 0.8) / sizes[i]
        named = {f"simulated pathway {i + 1}": group for i, group in enumerate(groups)}
        source = "simulated stand-in for GSE2034"
        return regression(rng, X, truth, noise=0.3, groups=named, source=source)

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        assert data.groups is not None
        members = list(data.groups.values())
        groups = group_norms("groups", space, members, self.lam1, self.weight_power)
        return [groups, L1(self.lam2, space.coefficients)]

    def formulas(self) -> list[str]:
        return [group_formula(self.lam1, self.weight_power), f"{self.lam2:.6g}·‖β‖₁"]
