"""A sparse matrix with its column means removed, without filling it in."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from hjrun.arrays import Array, Matrix


def scale_columns(X: Matrix, factor: Array) -> csr_array:
    """A copy of sparse `X` with column j multiplied by `factor[j]`."""
    scaled = csr_array(X, dtype=np.float64, copy=True)
    scaled.data *= factor[scaled.indices]
    return scaled


class CenteredSparse(LinearOperator):
    """X − 1·meanᵀ, for sparse X (n, p). `column_squares` holds its (p,) squared column norms."""

    def __init__(self, X: csr_array, mean: Array, column_squares: Array) -> None:
        super().__init__(np.float64, X.shape)
        self.sparse, self.sparse_t = X, X.T
        self.mean = mean
        self.column_squares = column_squares

    def _matmat(self, v: Array) -> Array:
        return self.sparse @ v - self.mean @ v

    def _rmatmat(self, r: Array) -> Array:
        return self.sparse_t @ r - np.multiply.outer(self.mean, r.sum(axis=0))

    _matvec = _matmat
    _rmatvec = _rmatmat
