"""Closed forms of a block's magnitudes: its singular values, or the norms of its groups."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix, norm, ratio
from hjrun.detect.detected import Candidate, tolerance
from hjrun.detect.magnitudes import Magnitudes
from hjrun.detect.polylines import centre_of, directions
from hjrun.detect.ranking import gauge
from hjrun.detect.sections import close
from hjrun.terms.term import BoundTerm, Step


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


def reduced(
    term: BoundTerm, magnitudes: Magnitudes, origin: Array, walled: bool
) -> BoundTerm | None:
    """`term` as a function of the `magnitudes` of u − `origin`, if it seems to be one."""
    (batch,) = term.blocks.batches
    move = directions(np.random.default_rng(0), len(origin), 1)
    moves = np.array([move, magnitudes.embedded(magnitudes.of(move))])
    rises = gauge(term, batch, origin, walled)(moves)
    seems = 0 < rises[0] < np.inf and close(rises, rises[0])
    return magnitudes.term(term, origin) if seems else None


def composed(
    term: BoundTerm, magnitudes: Magnitudes, origin: Array, inner: Candidate, wall: float
) -> Candidate:
    """The candidate for `term` that follows from the candidate `inner` for its `magnitudes`."""
    margin = 1 - tolerance(len(origin)) / 4 * (1 + ratio(norm(origin), wall))
    form = Composed(term, magnitudes, inner.form, margin if wall < np.inf else 1.0)

    def probes(rng: np.random.Generator) -> Iterator[Array]:
        for values in inner.probes(rng):
            _, rebuild = magnitudes.split(rng.uniform(-1, 1, len(origin)))
            yield rebuild(form.margin**2 * values)

    order = "sorted " if inner.form.profile is None else ""
    found = f"piecewise linear in the {order}{magnitudes.name}"
    return Candidate(form, found, probes, inner.confirm, centre_of(origin))
