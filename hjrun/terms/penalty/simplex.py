"""β ≥ 0 with Σβ = 1."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.norms import NonNegative
from hjrun.terms.penalty.base import Constraint, Space
from hjrun.terms.penalty.equality import Equality
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Constraint):
    def terms(self, space: Space) -> list[BoundTerm]:
        """The signs can be sampled, and the sum cannot, so they are two terms."""
        return [NonNegative(space.coefficients, name="simplex"), UnitSum(space)]

    def formula(self) -> str:
        return "β ≥ 0, Σβ = 1"


class UnitSum(Equality):
    """Each column of β sums to 1. This term always comes with β ≥ 0, which `project` meets too."""

    def __init__(self, space: Space) -> None:
        operator = space.through(np.ones((1, space.shape[0])), "simplex", unscaled=True)
        super().__init__("simplex_sum", operator, 1.0, 1.0)
        self.space = space

    def project(self, x: Array) -> Array:
        """The nearest point of the simplex: max(x − θa, 0), with θ from the sorted x/a."""
        out, space = x.copy(), self.space
        a = 1 / space.units.reshape(space.shape[0], -1)[:, 0]
        for column in out[: space.count].reshape(len(a), -1).T:
            order = np.argsort(-column / a)
            theta = ((np.cumsum((a * column)[order]) - 1) / np.cumsum(a[order] ** 2)).max()
            column[:] = np.maximum(column - theta * a, 0)
            column /= a @ column
        return out
