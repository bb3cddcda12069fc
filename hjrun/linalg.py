"""Linear algebra that the methods share, for dense and sparse matrices alike."""

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix


def dense(matrix: Matrix) -> Array:
    """`matrix` as an array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def count_nonzero(matrix: Matrix) -> int:
    """The number of entries that are stored, or for an array, that are not zero."""
    return matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix))


def weighted_gram(A: Matrix, weights: Array) -> Matrix:
    """Aᵀ·diag(weights)·A, for weights of either sign."""
    if sparse.issparse(A):
        return A.T @ (sparse.diags_array(weights) @ A)
    if (weights < 0).any():
        return A.T @ (A * weights[:, None])
    # A product with its own transpose takes half the time.
    root = A * np.sqrt(weights)[:, None]
    return root.T @ root
