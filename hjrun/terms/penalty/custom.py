"""Σ_b function((Aβ)_b), for a function of the user's."""

from dataclasses import dataclass
from typing import Any, ClassVar

from hjrun.errors import InputError
from hjrun.terms import source
from hjrun.terms.penalty.base import Penalty, Space, matrix_of
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import Term, UserTerm


@dataclass
class Config(Penalty):
    files: ClassVar = ("operator",)

    function: Any = None  # file.py:name or package.module:name, or in Python the function itself.
    block: int | None = None  # Unset, all of Aβ is one block.
    operator: Any = None
    batched: bool = True  # If false, the function takes one block and returns one number.

    def terms(self, space: Space) -> list[BoundTerm]:
        function = source.function_of(self.function, "penalty.custom.function")
        operator, shape = space.coefficients, space.shape
        if self.operator is not None:
            matrix = matrix_of(self.operator, "penalty.custom.operator")
            operator = space.through(matrix, "penalty.custom.operator")
            shape = (matrix.shape[0], *(shape[1:] if matrix.shape[1] == shape[0] else ()))
        if self.block is not None and (self.block < 1 or operator.shape[0] % self.block):
            raise InputError(
                f"penalty.custom.block is {self.block}, which does not divide the "
                f"{operator.shape[0]:,} entries into whole blocks."
            )
        term = Term(function, weight=self.lam, blocks=self.block, batched=self.batched)
        who, flag = f"The penalty {source.label(self.function)}", "penalty.custom.batched=false"
        return [UserTerm(term, "custom", who, flag, operator, shape)]

    def formula(self) -> str:
        return custom_formula(self.lam, self.function, self.block, self.operator is not None)


def custom_formula(lam: float, function: Any, block: int | None, operator: bool = False) -> str:
    """A user's penalty in symbols."""
    name, whole = source.label(function), "Aβ" if operator else "β"
    if block is None:
        return f"{lam:.6g}·{name}({whole})"
    return f"{lam:.6g}·Σ_b {name}({f'({whole})' if operator else whole}_b)"
