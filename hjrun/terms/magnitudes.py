"""What a symmetric function sees of a block: singular values, groups' norms, or sorted entries.

The prox of such a function changes those numbers alone, and keeps the directions of its input.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix
from hjrun.terms.blocks import Blocks
from hjrun.terms.jacobians import spectral_jacobian
from hjrun.terms.term import BoundTerm


class Magnitudes:
    """The `count` magnitudes of a flat block whose coordinates `index` (rows, columns) arranges."""

    name: str
    count: int
    index: Index

    def split(self, u: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The magnitudes of u, and the map from others to the block with u's directions."""
        raise NotImplementedError

    def of(self, u: Array) -> Array:
        """The magnitudes alone: (..., size) to (..., count)."""
        raise NotImplementedError

    def embedded(self, values: Array) -> Array:
        """The plainest blocks (..., size) with the magnitudes `values` (..., count)."""
        u = np.zeros((*values.shape[:-1], self.index.size))
        u[..., self.axes] = values
        return u

    @property
    def axes(self) -> Index:
        """The coordinates that hold the magnitudes in those blocks."""
        raise NotImplementedError

    def jacobian(self, v: Array, shrunk: Array, inner: Matrix) -> Matrix | None:
        """The Jacobian of the map to `shrunk` magnitudes, from theirs, `inner`, if it is known."""
        return None

    def term(self, source: BoundTerm, origin: Array) -> BoundTerm:
        """`source`, which has one block, as a function of the magnitudes of u − `origin`."""
        ((ids, places),), count = source.blocks.batches, self.count

        def function(values: Array) -> Array:
            u = origin + self.embedded(values)
            return source.evaluate(u.reshape(-1, *places.shape), ids).reshape(u.shape[:-1])

        blocks = Blocks.consecutive((count,), count, source.blocks.weights)
        return BoundTerm(source.name, function, blocks)


class SingularValues(Magnitudes):
    """Those of a matrix."""

    name = "singular values"

    def __init__(self, index: Index) -> None:
        self.index, self.count = index, min(index.shape)

    def split(self, u: Array) -> tuple[Array, Callable[[Array], Array]]:
        left, values, right = np.linalg.svd(u[self.index], full_matrices=False)
        return values, lambda others: ((left * others) @ right).ravel()

    def of(self, u: Array) -> Array:
        return np.linalg.svd(u[..., self.index], compute_uv=False)

    @property
    def axes(self) -> Index:
        return np.diagonal(self.index)

    def jacobian(self, v: Array, shrunk: Array, inner: Matrix) -> Matrix | None:
        return spectral_jacobian(v[self.index], shrunk, inner.toarray())


class RowNorms(Magnitudes):
    """The norms of the rows of `index`."""

    name = "groups' norms"

    def __init__(self, index: Index) -> None:
        self.index, self.count = index, len(index)
        self._groups = Blocks.regular(index, index.size, 1.0)

    def split(self, u: Array) -> tuple[Array, Callable[[Array], Array]]:
        norms = self.of(u)
        return norms, lambda others: self._groups.moved(u, norms, others)

    def of(self, u: Array) -> Array:
        return np.linalg.norm(u[..., self.index], axis=-1)

    @property
    def axes(self) -> Index:
        return self.index[:, 0]

    def jacobian(self, v: Array, shrunk: Array, inner: Matrix) -> Matrix | None:
        norms, owner = self.of(v), self._groups.owner
        safe = np.where(norms > 0, norms, 1)
        units = sparse.csr_array((v / safe[owner], (np.arange(len(v)), owner)))
        across = shrunk / safe
        along = units @ (inner - sparse.diags_array(across)) @ units.T
        return along + sparse.diags_array(across[owner])


class Eigenvalues(SingularValues):
    """Those of a square matrix's symmetric part."""

    name = "eigenvalues"

    def split(self, u: Array) -> tuple[Array, Callable[[Array], Array]]:
        matrix = u[self.index]
        (values, vectors), skew = np.linalg.eigh((matrix + matrix.T) / 2), (matrix - matrix.T) / 2
        return values, lambda others: ((vectors * others) @ vectors.T + skew).ravel()

    def of(self, u: Array) -> Array:
        return np.linalg.eigvalsh((u[..., self.index] + u[..., self.index.T]) / 2)

    def jacobian(self, v: Array, shrunk: Array, inner: Matrix) -> None:
        return None


class SortedEntries(Magnitudes):
    """The entries, or if `signed` their sizes, with the largest first."""

    def __init__(self, count: int, signed: bool) -> None:
        self.index, self.count, self.signed = np.arange(count), count, signed
        self.name = "sorted sizes" if signed else "sorted entries"

    def split(self, u: Array) -> tuple[Array, Callable[[Array], Array]]:
        signs = np.copysign(1.0, u) if self.signed else 1.0
        order = np.argsort(-signs * u)
        return (signs * u)[order], lambda others: signs * others[np.argsort(order)]

    def of(self, u: Array) -> Array:
        return np.sort(np.abs(u) if self.signed else u)[..., ::-1]

    @property
    def axes(self) -> Index:
        return self.index
