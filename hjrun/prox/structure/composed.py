"""Closed forms of a block's magnitudes: its singular values, or the norms of its groups.

A function that signs leave unchanged acts on those alone, and its prox keeps all directions.
"""

from collections.abc import Callable, Iterator
from typing import Self

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix, norm, ratio
from hjrun.prox.structure.groups import regular
from hjrun.prox.structure.polylines import centre_of, directions
from hjrun.prox.structure.ranking import gauge
from hjrun.prox.structure.sections import close
from hjrun.prox.structure.standin import Guess, tolerance
from hjrun.terms.blocks import Blocks
from hjrun.terms.jacobians import spectral_jacobian
from hjrun.terms.term import BoundTerm, Step


class Magnitudes:
    """The `count` magnitudes of a flat block whose coordinates `index` (rows, columns) arranges."""

    name: str
    count: int

    def __init__(self, index: Index) -> None:
        self.index = index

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
        """The Jacobian of the map to `shrunk` magnitudes, from theirs, `inner`."""
        raise NotImplementedError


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


class GroupNorms(Magnitudes):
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


class Composed(BoundTerm):
    """The closed form `inner` of the `magnitudes` of a term's only block.

    Computed magnitudes are rounded, so any wall stands nearer by the factor `margin`.
    """

    has_prox = True

    def __init__(
        self, like: BoundTerm, magnitudes: Magnitudes, inner: BoundTerm, margin: float
    ) -> None:
        super().__init__(like.name, like.function, like.blocks, like.operator)
        self.magnitudes, self.inner, self.margin = magnitudes, inner, margin

    def scaled(self, factor: float) -> Self:
        term = super().scaled(factor)
        term.inner = self.inner.scaled(factor)
        return term

    def block_values(self, u: Array) -> Array:
        return self.inner.block_values(self.magnitudes.of(u) / self.margin).sum(-1, keepdims=True)

    def prox(self, v: Array, t: Step) -> Array:
        values, rebuild = self.magnitudes.split(v)
        return rebuild(self.margin * self.inner.prox(values, float(np.max(t))))

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        values, step = self.magnitudes.of(v), float(np.max(t))
        shrunk = self.inner.prox(values, step)
        if (profile := self.inner.profile) is None:
            inner = self.inner.prox_jacobian(values, step)
        else:
            inner = sparse.diags_array(1.0 * (shrunk != profile.knots).all(axis=0))
        return None if inner is None else self.magnitudes.jacobian(v, shrunk, inner)

    def conjugate(self, u: Array) -> float | None:
        return self.inner.conjugate(self.magnitudes.of(u))


def candidates(blocks: Blocks) -> Iterator[Magnitudes]:
    """The magnitudes on which a term of one block may depend."""
    places = blocks.batches[0].places[0]
    if blocks.count == 1 and blocks.in_order:
        if places.ndim == 2 and min(places.shape) > 1:
            yield SingularValues(places)
        yield from map(GroupNorms, regular(blocks))


def reduced(
    term: BoundTerm, magnitudes: Magnitudes, origin: Array, walled: bool
) -> BoundTerm | None:
    """`term` as a function of the `magnitudes` of u − `origin`, if it seems to be one."""
    (batch,) = term.blocks.batches
    move = directions(np.random.default_rng(0), len(origin), 1)
    moves = np.array([move, magnitudes.embedded(magnitudes.of(move))])
    rises = gauge(term, batch, origin, walled)(moves)
    if not (0 < rises[0] < np.inf and close(rises, rises[0])):
        return None

    def function(values: Array) -> Array:
        u = origin + magnitudes.embedded(values)
        return term.evaluate(u.reshape(-1, *batch.places.shape), batch.ids).reshape(u.shape[:-1])

    count = magnitudes.count
    return BoundTerm(term.name, function, Blocks.consecutive((count,), count, term.blocks.weights))


def composed(
    term: BoundTerm, magnitudes: Magnitudes, origin: Array, inner: Guess, wall: float
) -> Guess:
    """The guess for `term` that follows from the guess `inner` for its `magnitudes`."""
    margin = 1 - tolerance(len(origin)) / 4 * (1 + ratio(norm(origin), wall))
    form = Composed(term, magnitudes, inner.form, margin if wall < np.inf else 1.0)

    def probes(rng: np.random.Generator) -> Iterator[Array]:
        for values in inner.probes(rng):
            _, rebuild = magnitudes.split(rng.uniform(-1, 1, len(origin)))
            yield rebuild(form.margin**2 * values)

    order = "sorted " if inner.form.profile is None else ""
    found = f"piecewise linear in the {order}{magnitudes.name}"
    return Guess(form, found, probes, inner.confirm, centre_of(origin))
