"""Newton's linear system, by the cheapest factorisation that keeps its digits.

It is du_i = W_i(A_i·dx − e_i) with Σ A_iᵀdu_i + damping·dx = −g. The weights W span thirty
orders of magnitude near the end, so every solve is refined and checked column by column.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg.lapack import dormqr, dpotrf, dpotrs

from hjrun.arrays import Array, Matrix
from hjrun.linalg import dense, weighted_gram
from hjrun.methods.interior.terms.base import Curvature
from hjrun.methods.polishing import SHORT_ROW

# Added to a unit diagonal, so that rounding cannot make it indefinite. Refinement removes it.
SHIFT = 1e-14
# The same, where Woodbury's formula would lose as many digits as the shift is small.
WIDE_SHIFT = 1e-10
# The most multiplications that an orthogonal factorisation may take.
ORTHOGONAL = 2e10


class WeightedRows:
    """One term's matrix and curvature."""

    def __init__(self, matrix: Matrix, curvature: Curvature) -> None:
        self.matrix, self.transpose, self.curvature = matrix, matrix.T, curvature

    @cached_property
    def parts(self) -> list[tuple[Matrix, Array]]:
        """Matrices with a weight for each row, of either sign, that add up to AᵀWA."""
        W, parts = self.curvature, [(self.matrix, self.curvature.diagonal)]
        return parts if W.axes is None else [*parts, (W.axes @ self.matrix, W.along - W.across)]

    @cached_property
    def gram(self) -> Array:
        """AᵀWA."""
        first, *others = (dense(weighted_gram(*part)) for part in self.parts)
        return sum(others, first)


class Solution(NamedTuple):
    dx: Array
    du: Sequence[Array]


class Factor:
    """A factorisation of the normal equations."""

    def __init__(self, rows: Sequence[WeightedRows], invert: Callable[[Array], Array]) -> None:
        self.rows, self.invert = rows, invert

    def solve(self, e: Sequence[Array], g: Array) -> Solution:
        """The solution for the offsets `e` and the residual `g`."""
        pairs = list(zip(self.rows, e, strict=True))
        rights = (A.transpose @ A.curvature.times(offset) for A, offset in pairs if offset.any())
        dx = self.invert(sum(rights, -g))
        return Solution(dx, [A.curvature.times(A.matrix @ dx - offset) for A, offset in pairs])


def cholesky(rows: Sequence[WeightedRows], damping: Array) -> Factor:
    """Dense normal equations, on a unit diagonal."""
    K = np.diag(damping)
    for A in rows:
        K += A.gram
    scale = 1 / np.sqrt(np.maximum(K.diagonal(), damping))
    K *= np.outer(scale, scale)
    np.fill_diagonal(K, 1 + SHIFT)
    triangle, failed = dpotrf(K.T, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("the normal equations are not positive definite")
    return Factor(rows, lambda r: scale * dpotrs(triangle, scale * r)[0])


def woodbury(rows: Sequence[WeightedRows], damping: Array) -> Factor:
    """Sparse normal equations for the short rows, with the long ones as an update of low rank."""
    K, long, signs = sparse.diags_array(damping), [], []
    for A, weights in (part for row in rows for part in row.parts):
        is_long = weights != 0
        if sparse.issparse(A):
            is_long &= np.diff(A.indptr) > SHORT_ROW
            K = K + weighted_gram(A[~is_long], weights[~is_long])
        if is_long.any():
            long.append(dense(A[is_long]) * np.sqrt(np.abs(weights[is_long]))[:, None])
            signs.append(np.sign(weights[is_long]))
    if not long:
        return Factor(rows, _sparse_inverse(K + sparse.diags_array(SHIFT * K.diagonal())))
    G = np.vstack(long)
    inner = _sparse_inverse(K + sparse.diags_array(WIDE_SHIFT * np.einsum("ij,ij->j", G, G)))
    solved = inner(G.T)
    small = G @ solved + np.diag(np.concatenate(signs))
    scale = 1 / np.sqrt(1 + np.abs(small.diagonal()))
    factors = linalg.lu_factor(small * np.outer(scale, scale), check_finite=False)

    def invert(r: Array) -> Array:
        first = inner(r)
        shares = linalg.lu_solve(factors, scale * (G @ first), check_finite=False)
        return first - solved @ (scale * shares)

    return Factor(rows, invert)


class Orthogonal(Factor):
    """Householder's QR with sorted rows and pivoted columns, which is accurate in every row.

    See Cox and Higham (1998). `scale` is the typical size of each unknown.
    """

    def __init__(self, rows: Sequence[WeightedRows], damping: Array, scale: Array) -> None:
        self.rows, self.scale = rows, scale
        roots = [A.curvature.times(dense(A.matrix), 0.5) for A in rows]
        B = np.vstack([*roots, np.diag(np.sqrt(damping))]) * scale
        self.order = np.argsort(-np.abs(B).max(axis=1))
        self.ends = np.cumsum([len(root) for root in roots])
        self.reflectors, self.triangle, self.pivots = linalg.qr(
            B[self.order], mode="raw", pivoting=True, overwrite_a=True, check_finite=False
        )

    def _reflect(self, v: Array, transposed: str) -> Array:
        return dormqr("L", transposed, *self.reflectors, v[:, None], 64)[0][:, 0]

    def solve(self, e: Sequence[Array], g: Array) -> Solution:
        size, R = len(g), self.triangle
        targets = [A.curvature.times(offset, 0.5) for A, offset in zip(self.rows, e, strict=True)]
        turned = self._reflect(np.concatenate([*targets, np.zeros(size)])[self.order], "T")
        shift = linalg.solve_triangular(R, (self.scale * g)[self.pivots], "T", check_finite=False)
        dx, residual = np.empty(size), np.empty(len(turned))
        dx[self.pivots] = linalg.solve_triangular(R, turned[:size] - shift, check_finite=False)
        residual[self.order] = self._reflect(-np.concatenate([shift, turned[size:]]), "N")
        parts = zip(self.rows, np.split(residual, self.ends), strict=False)
        return Solution(self.scale * dx, [A.curvature.times(part, 0.5) for A, part in parts])


class Augmented(Factor):
    """Sparse LU of the system in both dx and du, which never squares a matrix.

    `scale` is a move of each unknown that changes the objective by about 1.
    """

    def __init__(self, rows: Sequence[WeightedRows], damping: Array, scale: Array) -> None:
        self.rows, self.scale = rows, scale
        parts = [part for row in rows for part in row.parts]
        weights = np.concatenate([w for _, w in parts])
        self.live, self.ends = weights != 0, np.cumsum([len(w) for _, w in parts])
        B = sparse.vstack([sparse.csr_array(A) for A, _ in parts], format="csr")[self.live]
        B, weights = B @ sparse.diags_array(scale), weights[self.live]
        largest = abs(B).max(axis=1).toarray().ravel()
        self.row_scale = 1 / np.maximum(largest, np.abs(weights) ** -0.5)
        B = sparse.diags_array(self.row_scale) @ B
        corners = [
            sparse.diags_array(d) for d in (-(self.row_scale**2) / weights, damping * scale**2)
        ]
        self.matrix = sparse.block_array([[corners[0], B], [B.T, corners[1]]], format="csc")
        self.factors = _superlu(self.matrix)

    def solve(self, e: Sequence[Array], g: Array) -> Solution:
        offsets: list[Array] = []
        for A, offset in zip(self.rows, e, strict=True):
            offsets += [offset] if A.curvature.axes is None else [offset, A.curvature.axes @ offset]
        right = np.r_[self.row_scale * np.concatenate(offsets)[self.live], -self.scale * g]
        both = self.factors.solve(right)
        both += self.factors.solve(right - self.matrix @ both)
        duals = np.zeros(len(self.live))
        duals[self.live] = self.row_scale * both[: -len(g)]
        parts, du = iter(np.split(duals, self.ends)), []
        for A in self.rows:
            du.append(next(parts))
            if A.curvature.axes is not None:
                du[-1] = du[-1] + A.curvature.axes.T @ next(parts)
        return Solution(self.scale * both[-len(g) :], du)


def factorisations(
    rows: Sequence[WeightedRows], damping: Array, scale: Array, is_dense: bool
) -> Iterator[Factor]:
    """The factorisations to try, cheapest first."""
    height = sum(A.matrix.shape[0] for A in rows) + len(scale)
    makers: list[Callable[[], Factor]] = [
        lambda: (cholesky if is_dense else woodbury)(rows, damping)
    ]
    if not is_dense:
        makers.append(lambda: Augmented(rows, damping, scale))
    if height * len(scale) ** 2 <= ORTHOGONAL * (10 if is_dense else 1):
        makers.append(lambda: Orthogonal(rows, damping, scale))
    for make in makers:
        try:
            yield make()
        except np.linalg.LinAlgError:
            continue


def _sparse_inverse(K: Matrix) -> Callable[[Array], Array]:
    diagonal = K.diagonal()
    if K.count_nonzero() <= len(diagonal):
        return lambda r: (r.T / diagonal).T
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
    return _superlu(sparse.csc_array(K), **options, options={"SymmetricMode": True}).solve


def _superlu(matrix: Matrix, **options: object) -> Matrix:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix, **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
