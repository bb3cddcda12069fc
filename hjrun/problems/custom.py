"""½‖Xβ − y‖² + λΣ_b penalty(β_b), for a function of the user's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig, regression
from hjrun.terms import source
from hjrun.terms.penalty.base import Space
from hjrun.terms.penalty.custom import custom_formula
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import Term, UserTerm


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

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        if self.block is not None and (self.block < 1 or space.count % self.block):
            raise InputError(
                f"problem.block is {self.block}, which does not divide the {space.count} "
                "columns of X into whole blocks."
            )
        function = source.function_of(self.penalty, "problem.penalty")
        term = Term(function, weight=self.lam, blocks=self.block, batched=self.batched)
        who, flag = f"The penalty {self.penalty}", "problem.batched=false"
        return [UserTerm(term, "penalty", who, flag, space.coefficients, space.shape)]

    def formulas(self) -> list[str]:
        return [custom_formula(self.lam, self.penalty, self.block)]

    def fingerprint(self) -> str:
        return source.fingerprint(self.penalty, "problem.penalty")
