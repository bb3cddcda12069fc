"""The terms' operators as explicit matrices, and what factoring them costs."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.linalg import count_nonzero, dense
from hjrun.methods.polishing import SHORT_ROW, sparse_form
from hjrun.terms.operators import Operator

# An operator with no matrix is written out if it has at most so many entries.
WRITTEN = 5 * 10**7
# Below so many entries a dense array is faster, whatever its zeros.
SMALL = 20_000
# Sparse and dense products take the same time at about this density.
DENSITY = 0.1


class ExplicitMatrix:
    """An operator's matrix, dense or sparse as suits it."""

    def __init__(self, operator: Operator) -> None:
        entries: Matrix = _written(operator) if operator.matrix is None else operator.matrix
        size, self.sparse = math.prod(entries.shape), sparse_form(entries)
        is_dense = size <= SMALL or count_nonzero(entries) > DENSITY * size
        self.entries: Matrix = dense(entries) if is_dense else sparse.csr_array(entries)
        self.transpose = self.entries.T

    @cached_property
    def sizes(self) -> Matrix:
        """The absolute values of the entries."""
        return abs(self.entries)

    @cached_property
    def sizes_transpose(self) -> Matrix:
        """Their transpose."""
        return self.sizes.T

    def row_norms(self, scale: Array) -> Array:
        """The norm of each row, once the columns are multiplied by `scale`."""
        if sparse.issparse(self.entries):
            return np.sqrt(self.entries.power(2) @ scale**2)
        return np.sqrt(np.einsum("ij,ij,j->i", self.entries, self.entries, scale**2))

    def column_sizes(self) -> Array:
        """The typical size of each column's nonzero entries, or 0."""
        totals = self.sizes_transpose @ np.ones(self.entries.shape[0])
        squares = (self.sizes * self.sizes).sum(axis=0)
        return squares / np.where(totals > 0, totals, 1)


def available(operator: Operator) -> bool:
    """Whether the operator has a matrix, or is small enough to be given one."""
    return operator.matrix is not None or math.prod(operator.shape) <= WRITTEN


def outline(operator: Operator) -> Matrix:
    """The matrix, or something of its shape, for `costs`. Nothing is copied."""
    return np.broadcast_to(0.0, operator.shape) if operator.matrix is None else operator.matrix


def _written(operator: Operator) -> Array:
    rows, columns = operator.shape
    if rows < columns:
        return np.array([operator.adjoint(np.eye(1, rows, i)[0]) for i in range(rows)])
    chunks = (np.eye(min(256, columns - j), columns, j) for j in range(0, columns, 256))
    return np.vstack([operator.apply(chunk) for chunk in chunks]).T


def costs(matrices: Sequence[Matrix]) -> tuple[float, float]:
    """The rough number of multiplications in a dense factorisation, and in a sparse one."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size, forming, long, short = matrices[0].shape[1], 0.0, 0, []
    for A in (sparse.csr_array(A) if sparse.issparse(A) else A for A in matrices):
        lengths = np.diff(A.indptr) if sparse.issparse(A) else np.full(A.shape[0], size)
        forming += float(lengths @ lengths.astype(float)) * (20 if sparse.issparse(A) else 0.5)
        long += int((lengths > SHORT_ROW).sum())
        if sparse.issparse(A):
            short.append(A[(lengths > 1) & (lengths <= SHORT_ROW)])
    band = 1.0
    if any(A.shape[0] for A in short):
        pattern = abs(sparse.vstack(short, format="csc"))
        # A column that meets most rows, such as an intercept's, is eliminated last.
        pattern = pattern[:, np.diff(pattern.indptr) <= max(SHORT_ROW, math.sqrt(size))]
        graph = sparse.csr_array(pattern.T @ pattern)
        if graph.nnz:
            order = reverse_cuthill_mckee(graph, symmetric_mode=True)
            entries = sparse.coo_array(graph[order][:, order])
            band = float(np.abs(entries.row - entries.col).max()) + 1
    # Sparse arithmetic is about five times slower, and each row has its overhead.
    factoring = 5 * size * band * min(band, 100 + band / 10) + 1e4 * size + 1e7
    return forming + size**3 / 6, factoring + size * long * (long + 20 * band + 200) + long**3 / 3
