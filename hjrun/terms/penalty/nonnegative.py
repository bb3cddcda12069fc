"""β ≥ 0."""

from dataclasses import dataclass

from hjrun.terms.norms import NonNegative
from hjrun.terms.penalty.base import Constraint, Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Constraint):
    def terms(self, space: Space) -> list[BoundTerm]:
        return [NonNegative(space.coefficients)]

    def formula(self) -> str:
        return "β ≥ 0"
