"""The closed form of a function that is linear in a block's sorted entries, or bends only in that.

SLOPE, ℓ∞, the largest entry, the range and the ℓ1 ball are all of this kind.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array, Index, Matrix, norm
from hjrun.detect.detected import tolerance
from hjrun.detect.polylines import columns
from hjrun.terms.jacobians import free, pools, projector
from hjrun.terms.polyline import Polyline
from hjrun.terms.sorted import falling
from hjrun.terms.term import BoundTerm, Step, weighted


class _Pooled(NamedTuple):
    """One block's prox."""

    order: Index  # Its coordinates, largest first.
    ranks: Array
    sizes: Array
    pinned: bool  # Whether its ranked sum stands at a knot of the shape.


class Ranked(BoundTerm):
    """Σ_b w_b·shape_b(Σ_k ranks_k·u_b(k)), largest first, with one `ranks` for each batch.

    If `signed`, the entries' sizes are sorted, the first rank is 1 and `shape` is even. Otherwise
    `shape` has the slope 1 everywhere.
    """

    has_prox = True

    def __init__(
        self, like: BoundTerm, ranks: Sequence[Array], shape: Polyline, signed: bool
    ) -> None:
        super().__init__(like.name, like.function, like.blocks, like.operator)
        self.ranks, self.shape, self.signed = ranks, shape, signed

    @cached_property
    def _weighted(self) -> Polyline:
        return self.shape.weighted(self.blocks.weights)

    @cached_property
    def _first_slopes(self) -> Array:
        """Each shape's slope just to the right of zero."""
        shape = self._weighted
        piece = (shape.knots[1:-1] <= 0).sum(axis=0)
        return shape.slopes[piece, np.arange(len(piece))]

    def _sorted(self, u: Array) -> Iterator[tuple[Index, Array, Array]]:
        """For each batch: its blocks, their entries with the largest first, and their ranks."""
        for (ids, places), ranks in zip(self.blocks.batches, self.ranks, strict=True):
            entries = u[..., places.reshape(len(ids), -1)]
            yield ids, np.sort(np.abs(entries) if self.signed else entries)[..., ::-1], ranks

    def sums(self, u: Array) -> Array:
        """Each block's ranked sum: (..., m) to (..., blocks)."""
        sums = np.empty((*u.shape[:-1], self.blocks.count))
        for ids, entries, ranks in self._sorted(u):
            sums[..., ids] = (entries * ranks).sum(axis=-1)
        return sums

    def block_values(self, u: Array) -> Array:
        return weighted(self.shape(self.sums(u)), self.blocks.weights)

    def prox(self, v: Array, t: Step) -> Array:
        out = v.copy()
        for order, _, sizes, _ in self._pooled(v, t):
            out[order] = np.sign(v[order]) * sizes if self.signed else sizes
        return out

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        point, kept, lost = self.prox(v, t), [free(self.blocks)], []
        for order, ranks, sizes, pinned in self._pooled(v, t):
            kept.append(pools(point, order, self.signed))
            if pinned and sizes.any():
                lost.append(np.zeros(len(v)))
                normal = np.sign(point[order]) * _averaged(ranks, sizes)
                lost[-1][order] = normal / norm(normal)
        return projector(kept, lost)

    def conjugate(self, u: Array) -> float:
        if u[self.blocks.free].any():
            return np.inf
        duals = np.empty(self.blocks.count)
        for ids, entries, ranks in self._sorted(u):
            totals, allowed = entries.cumsum(axis=1), ranks.cumsum()
            if self.signed:
                duals[ids] = (totals / allowed).max(axis=1)
                continue
            # u must lie among the permutations of the ranks, which no float does exactly.
            weights = self.blocks.weights[ids]
            excess = totals - np.outer(weights, allowed)
            slack = tolerance(len(ranks)) * weights * np.abs(ranks).sum()
            inside = (excess.max(axis=1) <= slack) & (excess[:, -1] >= -slack)
            duals[ids] = np.where(inside, weights, np.inf)
        return float(self._weighted.conjugate(duals).sum()) if duals.max() < np.inf else np.inf

    def _pooled(self, v: Array, t: Step) -> Iterator[_Pooled]:
        steps, keys = self.blocks.steps(t), np.abs(v) if self.signed else v
        knots = self._weighted.knots
        bends = np.count_nonzero(np.isfinite(knots) & (knots > 0), axis=0)
        for (ids, places), ranks in zip(self.blocks.batches, self.ranks, strict=True):
            places = places.reshape(len(ids), -1)
            orders = np.take_along_axis(places, np.argsort(-keys[places]), axis=1)
            for block, order in zip(ids.tolist(), orders, strict=True):
                pull = steps[block] * self._first_slopes[block]
                if bends[block]:
                    shape = columns(self._weighted, np.array([block]))
                    sizes, pinned = _bent(keys[order], ranks, pull, shape, steps[block])
                else:
                    sizes, pinned = falling(keys[order] - pull * ranks), False
                    sizes = np.maximum(sizes, 0) if self.signed else sizes
                    # An infinite weight leaves only zero.
                    sizes *= knots[-1, block] > 0
                yield _Pooled(order, ranks, sizes, pinned)


def _bent(v: Array, ranks: Array, pull: float, shape: Polyline, t: float) -> tuple[Array, bool]:
    """The prox at sorted sizes `v`, and whether its ranked sum is at a knot of `shape`.

    That sum is a convex polyline of the `pull` on the ranks, so Newton's method finds the pull
    from below in a few steps.
    """
    pinned = False
    for _ in range(len(v) + 2):
        sizes = np.maximum(falling(v - pull * ranks), 0)
        total, rate = float(ranks @ sizes), float(ranks @ _averaged(ranks, sizes))
        if rate == 0:
            break
        target = float(shape.prox(np.array([total + rate * pull]), rate * t)[0])
        pinned, more = target in shape.knots, pull + (total - target) / rate
        if not more > pull:
            break
        pull = more
    # Subtraction loses digits where v is far outside a wall.
    return sizes * min(1.0, shape.knots[-1, 0] / total) if total else sizes, pinned


def _averaged(ranks: Array, sizes: Array) -> Array:
    """`ranks`, averaged over each run of equal `sizes`, and zero where those are."""
    runs = np.cumsum(np.diff(sizes, prepend=sizes[0]) != 0)
    return (np.bincount(runs, ranks) / np.bincount(runs))[runs] * (sizes > 0)
