"""Generalised Jacobians of proxes that pool coordinates, or that act on singular values."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix
from hjrun.terms.blocks import Blocks

# A Jacobian with more entries than this is not worth forming.
MOST_ENTRIES = 2**24
# Singular values closer than this share of the largest count as equal.
TIE = 1e-9


def pools(point: Array, order: Index, signed: bool) -> Matrix:
    """Orthonormal columns (m, k), one for each run of equal entries of `point` along `order`.

    With `signed`, entries are equal if their sizes are, and zeros have no column.
    """
    order = order[point[order] != 0] if signed else order
    values = np.abs(point[order]) if signed else point[order]
    runs = np.cumsum(np.diff(values, prepend=values[:1]) != 0)
    sizes = np.bincount(runs)
    entries = (np.sign(point[order]) if signed else 1.0) / np.sqrt(sizes[runs])
    return sparse.csc_array((entries, (order, runs)), shape=(len(point), len(sizes)))


def free(blocks: Blocks) -> Matrix:
    """A unit column for each coordinate that is in none of the `blocks`."""
    return sparse.eye_array(blocks.size, format="csc")[:, blocks.free]


def projector(kept: Sequence[Matrix], lost: Sequence[Array] = ()) -> Matrix | None:
    """The projector on the orthonormal columns `kept`, less the unit vectors `lost` among them."""
    basis = sparse.hstack(kept, format="csc")
    sizes = [*np.diff(basis.indptr).tolist(), *map(np.count_nonzero, lost)]
    if sum(size * size for size in sizes) > MOST_ENTRIES:
        return None
    jacobian = basis @ basis.T
    if lost:
        normals = sparse.csr_array(np.array(lost))
        jacobian = jacobian - normals.T @ normals
    return sparse.csr_array(jacobian)


def spectral_jacobian(matrix: Array, shrunk: Array, inner: Array) -> Array | None:
    """The Jacobian at `matrix` of the map that replaces its singular values by `shrunk`.

    `inner` is the Jacobian of `shrunk` in the singular values (Lewis and Sendov 2005).
    """
    if matrix.size**2 > MOST_ENTRIES:
        return None
    wide = matrix.shape[0] < matrix.shape[1]
    left, values, right = np.linalg.svd(matrix.T if wide else matrix, full_matrices=False)
    (p, q), right, own = left.shape, right.T, np.diag(inner)

    def quotient(top: Array, bottom: Array, limit: Array) -> Array:
        apart = np.abs(bottom) > TIE * values[0]
        return np.where(apart, top / np.where(apart, bottom, 1), limit)

    symmetric = quotient(shrunk[:, None] - shrunk, values[:, None] - values, own[:, None] - inner)
    skew = quotient(shrunk[:, None] + shrunk, values[:, None] + values, own[:, None])
    np.fill_diagonal(symmetric, 0)
    np.fill_diagonal(skew, 0)
    outside = quotient(shrunk, values, own)

    def pairs(a: Array, b: Array) -> Array:
        return (a[:, None] * b).reshape(-1, q)

    lefts, rights, mixed = pairs(left, left), pairs(right, right), pairs(left, right)
    straight = lefts @ (symmetric + skew) / 2
    straight += np.outer(np.eye(p) - left @ left.T, outside)
    jacobian = (mixed @ inner @ mixed.T).reshape(p, q, p, q)
    jacobian += (straight @ rights.T).reshape(p, p, q, q).transpose(0, 2, 1, 3)
    crossed = mixed @ ((symmetric - skew) / 2) @ mixed.T
    jacobian += crossed.reshape(p, q, p, q).transpose(0, 3, 2, 1)
    return (jacobian.transpose(1, 0, 3, 2) if wide else jacobian).reshape(p * q, p * q)
