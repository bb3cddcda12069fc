"""What every penalty and constraint has, and the coefficients that it acts on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix
from hjrun.errors import InputError
from hjrun.settings import require_number
from hjrun.terms.operators import Differences, Identity, Leading, MatrixOperator, Operator, Product
from hjrun.terms.term import BoundTerm


@dataclass(frozen=True)
class Space:
    """The coefficients β, which come first in the flat variable. The intercepts follow them."""

    shape: tuple[int, ...]  # (p,), or (p, K) for several tasks or classes, or an image's.
    intercepts: int = 0
    groups: Sequence[Index] | None = None  # Of the p rows of β.
    positions: Array | None = None  # (p,): the times of a signal's points.
    # (p,): the variable is β times these. A constraint holds for β itself, in the user's units.
    scale: Array | None = None

    @property
    def count(self) -> int:
        """The number of coefficients."""
        return math.prod(self.shape)

    @property
    def size(self) -> int:
        """The length of the variable."""
        return self.count + self.intercepts

    @cached_property
    def coefficients(self) -> Operator:
        """The operator that picks them out."""
        return Leading(self.count, self.size) if self.intercepts else Identity(self.size)

    @cached_property
    def units(self) -> Array:
        """`scale` for each coefficient."""
        return self.each(1.0 if self.scale is None else self.scale, "scale")

    def each(self, values: Any, key: str) -> Array:
        """One number, one for each row of β or one for each entry, as one for each entry."""
        array = numbers(values, key)
        array = array.reshape(self.shape) if array.size == self.count else array.squeeze()
        if array.shape not in ((), self.shape[:1], self.shape):
            raise InputError(
                f"{key} has {array.size:,} numbers, and there are {self.count:,} coefficients."
            )
        return np.broadcast_to(array.T, self.shape[::-1]).T.ravel()

    def through(self, matrix: Matrix, key: str, *, unscaled: bool = False) -> Operator:
        """`matrix` times each column of β, or times all of it. `unscaled` undoes the scale."""
        if len(matrix.shape) != 2 or matrix.shape[1] not in (self.shape[0], self.count):
            raise InputError(
                f"{key} has shape {matrix.shape}, and needs a column for each of the "
                f"{self.shape[0]:,} coefficients."
            )
        if matrix.shape[1] != self.count:
            matrix = sparse.kron(matrix, sparse.eye_array(self.count // self.shape[0]), "csr")
        if unscaled and self.scale is not None:
            matrix = matrix @ sparse.diags_array(1 / self.units, format="csr")
        return MatrixOperator(matrix @ self.coefficients.matrix if self.intercepts else matrix)

    def differences(self, order: int, key: str) -> Operator:
        """The differences of `order` down each column of β, divided ones if it has positions."""
        if not 0 <= order <= min(self.shape[0] - 1, HIGHEST_ORDER):
            raise InputError(
                f"{key} is {order}. It must be from 0 to {HIGHEST_ORDER}, and less than the "
                f"signal's length or the number of coefficients, {self.shape[0]}."
            )
        differences = Differences(self.shape[0], order, self.positions)
        if self.size == self.shape[0]:
            return differences
        operator = self.with_kernel(self.through(differences.matrix, key), differences.kernel)
        operator.differences = differences
        return operator

    def with_kernel(self, operator: Operator, kernel: Matrix) -> Operator:
        """`operator`, which now knows that it sends each column of β in `kernel`'s span to zero."""
        own = sparse.kron(kernel, sparse.eye_array(self.count // self.shape[0]))
        operator.kernel = sparse.block_diag([own, np.eye(self.intercepts)], "csc")
        return operator


# Beyond this order, float64 cannot solve with DᵀD on signals of any useful length.
HIGHEST_ORDER = 8


@dataclass
class Penalty:
    """The keys under `penalty.NAME`. A subclass adds its own, `terms` and `formula`."""

    # The keys that the command may give as the name of a file of numbers.
    files: ClassVar[tuple[str, ...]] = ()
    constraint: ClassVar[bool] = False

    name: str = field(default="", kw_only=True)
    lam: float = 1.0

    def __post_init__(self) -> None:
        require_number(f"penalty.{self.name}.lam", self.lam)

    @property
    def needs_groups(self) -> bool:
        """Whether it takes the data's groups of columns."""
        return False

    def terms(self, space: Space) -> list[BoundTerm]:
        """The terms, of which there is usually one."""
        raise NotImplementedError

    def formula(self) -> str:
        """The penalty with its weight, or the constraint, in symbols."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """This penalty with its weight times `factor`."""
        return self if self.constraint else replace(self, lam=factor * self.lam)

    def bind(self, start: Array) -> list[BoundTerm]:
        """The terms on variables shaped like `start`, for `hjrun.solve`."""
        return self.terms(Space(start.shape))


@dataclass
class Constraint(Penalty):
    """A set in which β must lie, which is the same for any `lam`."""

    constraint: ClassVar = True


def composed(term: BoundTerm, matrix: Matrix) -> BoundTerm:
    """The term x ↦ `term`(`matrix` @ x)."""
    result = term.scaled(1.0)
    if term.operator.matrix is None:
        result.operator = Product(term.operator, MatrixOperator(matrix))
    else:
        result.operator = MatrixOperator(term.operator.matrix @ matrix)
    return result


def named_apart(terms: list[BoundTerm], others: Sequence[BoundTerm]) -> list[BoundTerm]:
    """`terms`, with a number after each name that one of the `others` has, as in l1_2."""
    taken = {other.name for other in others}
    for term in terms:
        numbered = (f"{term.name}_{k}" for k in range(2, len(taken) + 3))
        term.name = next(name for name in (term.name, *numbered) if name not in taken)
    return terms


def numbers(values: Any, key: str) -> Array:
    """`values` as a float array with no NaN. It may hold inf."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be numbers, and is {values!r:.80}.") from None
    if not array.size or np.isnan(array).any():
        raise InputError(f"{key} must be numbers, with none missing.")
    return array


def finite_weights(weights: Array, key: str) -> Array:
    """`weights`, which may be 0 but neither negative nor infinite."""
    if weights.min() < 0 or np.isinf(weights).any():
        raise InputError(f"{key} must be finite, and not negative.")
    return weights


def matrix_of(values: Any, key: str) -> Matrix:
    """`values` as a finite dense or sparse matrix. A vector is one row."""
    if sparse.issparse(values):
        matrix = sparse.csr_array(values, dtype=float, copy=True)
    else:
        matrix = np.atleast_2d(numbers(values, key))
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise InputError(f"{key} must be finite.")
    return matrix
