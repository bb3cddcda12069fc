"""A sparse matrix with centred columns, which is never formed."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator

from hjrun.arrays import Array


class CenteredSparse(LinearOperator):
    """X − ones·meanᵀ, for sparse X (n, p). With weighted rows, `ones` holds the weights' roots.

    `column_squares` holds its (p,) squared column norms.
    """

    def __init__(self, X: csr_array, mean: Array, ones: Array) -> None:
        super().__init__(np.float64, X.shape)
        self.sparse, self.sparse_t, self.mean, self.ones = X, X.T, mean, ones
        stored = np.bincount(X.indices, X.data**2, X.shape[1])
        self.column_squares = np.maximum(stored - (ones @ ones) * mean**2, 0)

    def _matmat(self, v: Array) -> Array:
        return self.sparse @ v - np.multiply.outer(self.ones, self.mean @ v)

    def _rmatmat(self, r: Array) -> Array:
        return self.sparse_t @ r - np.multiply.outer(self.mean, self.ones @ r)

    _matvec = _matmat
    _rmatvec = _rmatmat

    def gram(self) -> Array:
        """The dense XᵀX."""
        stored = (self.sparse_t @ self.sparse).toarray()
        return stored - (self.ones @ self.ones) * np.outer(self.mean, self.mean)

    def row_gram(self, weights: Array) -> Array:
        """The dense X·diag(weights)·Xᵀ."""
        stored = (self.sparse @ diags_array(weights) @ self.sparse_t).toarray()
        pull = weights * self.mean
        cross = np.outer(self.sparse @ pull - 0.5 * (self.mean @ pull) * self.ones, self.ones)
        return stored - cross - cross.T
