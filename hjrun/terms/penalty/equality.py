"""Aβ = b."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.errors import InputError
from hjrun.terms.bounds import Bounds
from hjrun.terms.penalty.base import Constraint, Space, matrix_of, numbers
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Constraint):
    files: ClassVar = ("A", "b")

    A: Any = None
    b: Any = 0.0

    def terms(self, space: Space) -> list[BoundTerm]:
        if self.A is None:
            raise InputError("The constraint equality needs penalty.equality.A.")
        A = matrix_of(self.A, "penalty.equality.A")
        b = matrix_of(numbers(self.b, "penalty.equality.b"), "penalty.equality.b")
        A = A.T if A.shape == (space.shape[0], 1) else A
        operator = space.through(A, "penalty.equality.A", unscaled=True)
        rows = operator.shape[0]
        if b.size not in (1, A.shape[0], rows):
            raise InputError(
                f"penalty.equality.b has {b.size:,} numbers, and A has {A.shape[0]:,} rows."
            )
        target = np.repeat(b.ravel(), rows // b.size)
        return [Equality("equality", operator, target, target)]

    def formula(self) -> str:
        return "Aβ = b"


class Equality(Bounds):
    """Bounds that meet."""

    @cached_property
    def _inverse(self) -> Array:
        A: Matrix = self.operator.matrix
        A = A.toarray() if sparse.issparse(A) else A
        # Rows of one length keep the rank from depending on their units.
        lengths = np.linalg.norm(A, axis=1)
        lengths[lengths == 0] = 1
        return np.linalg.pinv(A / lengths[:, None]) / lengths

    def project(self, x: Array) -> Array:
        """The least correction that meets the equations, or else their least squares."""
        return x + self._inverse @ (self.lower - self.operator.apply(x))
