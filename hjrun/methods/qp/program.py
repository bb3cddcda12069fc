"""A problem as the program min f(x) + Σ_i max(low_i·z_i, high_i·z_i), with z = Dx − c.

f is quadratic. A row of an ℓ1 norm has the slopes ±w, an inequality has one infinite slope, and an
equality two. The optimality conditions are ∇f(x) + Dᵀu = 0, with each u_i in [low_i, high_i], and
at the end of that range wherever z_i ≠ 0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from hjrun.arrays import ROUNDING, Array, Index, norm
from hjrun.linalg import count_nonzero, dense, weighted_gram
from hjrun.methods.duality import BALANCE, dual_bound
from hjrun.methods.polishing import Polisher, sparse_form
from hjrun.methods.qp.kkt import KKT, LARGEST_DENSE, is_banded
from hjrun.methods.working_set.separable import by_coordinate
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.loss import squared
from hjrun.terms.operators import Operator
from hjrun.terms.penalty.ridge import Ridge
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm


class _Rows(NamedTuple):
    """The rows `which` of an `operator`, with their c and their slopes (2, rows)."""

    operator: Operator
    which: Index
    kinks: Array
    slopes: Array


class Matrices:
    """All that stays the same when the penalties' weights change."""

    def __init__(self, loss: BoundTerm, rows: list[_Rows], banded: bool) -> None:
        self.rows = rows
        root = np.asarray(loss.hessian_root(np.zeros(loss.blocks.size)))
        D = sparse.vstack([sparse.csr_array(r.operator.matrix)[r.which] for r in rows], "csr")
        H = weighted_gram(loss.operator.matrix, np.square(root))
        self.kkt = KKT(H, D, banded)
        self.is_diagonal = count_nonzero(H) == count_nonzero(H.diagonal())
        self.D = D if banded else dense(D)
        self.transpose, self.lengths = self.D.T, np.sqrt(D.power(2).sum(axis=0))
        self.sizes_transpose = abs(self.transpose)
        self.polisher = Polisher([sparse_form(D)], D.shape[1])

    def has(self, rows: list[_Rows]) -> bool:
        """Whether D consists of these `rows`."""
        return len(rows) == len(self.rows) and all(
            a.operator is b.operator and np.array_equal(a.which, b.which)
            for a, b in zip(rows, self.rows, strict=True)
        )


# By the loss, which is one object along a path.
_MATRICES: WeakKeyDictionary[BoundTerm, Matrices] = WeakKeyDictionary()


@dataclass(frozen=True)
class Program:
    """`problem` in that form. `slopes` (2, m) holds low and high."""

    problem: Problem
    matrices: Matrices
    kinks: Array
    slopes: Array

    @classmethod
    def of(cls, problem: Problem) -> "Program | None":
        """None if `problem` is no such program, or is neither banded nor small."""
        loss = problem.loss
        if loss is None or not _is_least_squares(loss):
            return None
        ridges = all(isinstance(t, Ridge) and t.direct for t in problem.smooth if t is not loss)
        if not (ridges and all(map(_has_one_kink, problem.nonsmooth))):
            return None
        rows = [each for term in problem.nonsmooth for each in _rows(term) if len(each.which)]
        if not rows:
            return None
        if loss not in _MATRICES or not _MATRICES[loss].has(rows):
            matrices = [loss.operator.matrix, *(each.operator.matrix for each in rows)]
            if any(matrix is None for matrix in matrices):
                return None
            size = problem.start.size + sum(len(each.which) for each in rows)
            banded = all(map(is_banded, matrices))
            if not banded and size > LARGEST_DENSE:
                return None
            _MATRICES[loss] = Matrices(loss, rows, banded)
        kinks = np.concatenate([each.kinks for each in rows])
        return cls(problem, _MATRICES[loss], kinks, np.hstack([each.slopes for each in rows]))

    @cached_property
    def ridge(self) -> Array | float:
        """What the ridges add to the diagonal of H."""
        ridges = (term for term in self.problem.smooth if isinstance(term, Ridge))
        return sum((term.operator.adjoint(term.blocks.weights) for term in ridges), 0.0)

    def arguments(self, x: Array) -> Array:
        """z."""
        return self.matrices.D @ x - self.kinks

    def residual(self, x: Array, u: Array) -> Array:
        """∇f(x) + Dᵀu."""
        return self.problem.gradient(x) + self.matrices.transpose @ u

    def polished(self, x: Array, active: np.ndarray) -> Array:
        """x with exact zeros, bounds and ties in the `active` rows."""
        matrices = self.matrices
        return matrices.polisher(x, [np.where(active, self.kinks, np.nan)], matrices.kkt.columns)

    def lower_bound(self, x: Array, u: Array) -> float:
        """The dual objective at ∇f(x) and u, if they cancel in every column but for rounding."""
        u, matrices = np.clip(u, *self.slopes), self.matrices
        if matrices.is_diagonal:
            # As for a signal, the x that balances u is at hand.
            x = x - self.residual(x, u) / (matrices.kkt.columns**-2 + self.ridge)
        residual, scale = matrices.transpose @ u, matrices.sizes_transpose @ np.abs(u)
        allowed = BALANCE * matrices.lengths * np.abs(u).max()
        conjugates = [float(u @ self.kinks)]
        for term in self.problem.smooth:
            z = term.operator.apply(x)
            theta = term.outer_gradient(z)
            residual = residual + term.operator.adjoint(theta)
            allowed += BALANCE * np.sqrt(term.operator.column_squares) * norm(theta)
            conjugates.append(float(theta @ z - term.outer(z)))
        if matrices.is_diagonal:
            # θ has the rounding of x, which no nearly parallel columns can magnify.
            allowed += ROUNDING * np.abs(x) / matrices.kkt.columns**2
        if not (np.abs(residual) <= allowed).all():
            return -math.inf
        return dual_bound(conjugates, residual, scale, x)


def _is_least_squares(loss: BoundTerm) -> bool:
    return isinstance(loss, SquaredLoss) or isinstance(getattr(loss, "loss", None), squared.Config)


def _has_one_kink(term: BoundTerm) -> bool:
    """Whether each entry of the term is an interval's indicator, or a V with its tip at zero."""
    if not term.known_convex or term.blocks.largest > 1 or term.profile is None:
        return False
    slopes, level = term.profile.slopes, term.profile.level
    straight = slopes[0] == slopes[-1]
    return len(slopes) <= 2 and not level.any() and not slopes[0, straight].any()


def _rows(term: BoundTerm) -> Iterator[_Rows]:
    """The term's kinks, its equalities, its lower bounds and its upper bounds."""
    shape, entries = by_coordinate(term)
    low, high = shape.knots[0], shape.knots[-1]
    kinked, equal = shape.slopes[0] < shape.slopes[-1], low == high
    yield _Rows(
        term.operator, entries[kinked], shape.knots[1, kinked], shape.slopes[[0, -1]][:, kinked]
    )
    for which, kinks, slopes in (
        (equal, low, (-np.inf, np.inf)),
        (np.isfinite(low) & ~equal, low, (-np.inf, 0.0)),
        (np.isfinite(high) & ~equal, high, (0.0, np.inf)),
    ):
        if count := np.count_nonzero(which):
            yield _Rows(
                term.operator, entries[which], kinks[which], np.repeat([slopes], count, 0).T
            )
