"""½‖Xβ − y‖² + λΣ_b penalty(β_b), for a function of the user's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig, origin, regression
from hjrun.terms import source
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.problem import Problem
from hjrun.terms.user import Term, bind


@dataclass
class Config(ProblemConfig):
    size: ClassVar = {"rows": 100, "columns": 60}

    lam: float = 1.0
    penalty: str | None = None  # file.py:name, package.module:name or package.module.name.
    block: int | None = None  # Unset, all coefficients are one block.
    batched: bool = True  # If false, the function takes one block and returns one number.

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        truth = np.zeros(p)
        truth[p // 3 : p // 2 + 1] = 1
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.5)

    def build(self, data: Dataset) -> Problem:
        start = origin(data)
        if self.block is not None and (self.block < 1 or start.size % self.block):
            raise InputError(
                f"problem.block is {self.block}, which does not divide the {start.size} "
                "columns of X into whole blocks."
            )
        function = source.function_of(self.penalty, "problem.penalty")
        term = Term(function, weight=self.lam, blocks=self.block, batched=self.batched)
        penalty = bind(
            term, start, "penalty", f"The penalty {self.penalty}", "problem.batched=false"
        )
        return Problem([SquaredLoss.of(data.X, data.y), penalty], start)

    def fingerprint(self) -> str:
        return source.fingerprint(self.penalty, "problem.penalty")
