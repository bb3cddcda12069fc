"""Norms that tie coordinates together, and the penalty that one of them makes with `Lines`."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hjrun.algorithms.working.lines import Lines
from hjrun.arrays import Array, Index

TINY = 1e-300


class Spokes(NamedTuple):
    """A sparse matrix U with a column for each group: a norm's Hessian is a diagonal less UUᵀ."""

    rows: Index
    columns: Index
    values: Array

    def times(self, v: Array) -> Array:
        """UUᵀv."""
        along = np.bincount(self.columns, self.values * v[self.rows])
        return np.bincount(self.rows, self.values * along[self.columns], len(v)).astype(float)

    def dense(self, index: Index, size: int) -> Array:
        """Uᵀ on the coordinates `index` among `size`, without its empty rows."""
        position = np.full(size, -1)
        position[index] = np.arange(len(index))
        kept = np.flatnonzero(position[self.rows] >= 0)
        used, columns = np.unique(self.columns[kept], return_inverse=True)
        out = np.zeros((len(used), len(index)))
        out[columns, position[self.rows[kept]]] = self.values[kept]
        return out


class Face(NamedTuple):
    """The coordinates along which a penalty is smooth at a point, and its Hessian there."""

    places: Index
    diagonal: Array | float = 0.0  # On all coordinates.
    spokes: Spokes | None = None
    # Runs of `places` that move as one begin at `starts`, and each place moves by its sign.
    starts: Index | None = None
    signs: Array | float = 1.0


class Norm:
    """No norm at all, and the interface of the others. `excess` is what `Lines` cannot take."""

    def __init__(self, size: int) -> None:
        self.size = size

    @cached_property
    def covered(self) -> np.ndarray:
        """Which coordinates the norm depends on."""
        return np.zeros(self.size, bool)

    def take(self, index: Index) -> "Norm":
        """The norm of the rising coordinates `index`, with all others at zero."""
        return Norm(len(index))

    def value(self, x: Array) -> float:
        """The norm of `x`."""
        return 0.0

    def evened(self, metric: Array) -> Array:
        """`metric`, made equal wherever the prox needs equal steps."""
        return metric

    def prox(self, v: Array, t: Array) -> Array:
        """The prox, with `evened` steps."""
        return v

    def face(self, x: Array, loose: np.ndarray) -> Face:
        """The face of `x`, of which only the `loose` coordinates may move."""
        return Face(loose.nonzero()[0])

    def gauge(self, excess: Array) -> float:
        """The dual norm of the covered part of `excess`."""
        return 0.0

    def margins(self, x: Array, excess: Array) -> Array:
        """By how much `excess` outweighs what holds each coordinate of `x` at zero."""
        return np.abs(excess)


class Groups(Norm):
    """Σ_g radii_g·‖x_g‖, with radii above 0. Entry i puts `members[i]` in the group `owners[i]`.

    `prox`, `face`, `gauge` and `margins` hold only where no two groups overlap.
    """

    def __init__(self, members: Index, owners: Index, radii: Array, size: int) -> None:
        self.members, self.owners, self.radii, self.size = members, owners, radii, size

    @classmethod
    def joined(cls, families: Sequence["Groups"]) -> "Groups":
        """The groups of several families as one."""
        firsts = np.cumsum([0, *(len(family.radii) for family in families)])
        return cls(
            np.concatenate([family.members for family in families]),
            np.concatenate([f.owners + first for f, first in zip(families, firsts, strict=False)]),
            np.concatenate([family.radii for family in families]),
            families[0].size,
        )

    @cached_property
    def covered(self) -> np.ndarray:
        return np.bincount(self.members, minlength=self.size) > 0

    @cached_property
    def counts(self) -> Array:
        """The size of each group, or 1 if it is empty."""
        return np.maximum(np.bincount(self.owners, minlength=len(self.radii)), 1.0)

    def sums(self, entries: Array) -> Array:
        """The sum of `entries` in each group."""
        return np.bincount(self.owners, entries, len(self.radii)).astype(float, copy=False)

    def lengths(self, entries: Array) -> Array:
        """The norm of `entries` in each group."""
        return np.sqrt(self.sums(entries * entries))

    def totals(self, entries: Array) -> Array:
        """The sum of `entries` for each coordinate."""
        return np.bincount(self.members, entries, self.size).astype(float, copy=False)

    def take(self, index: Index) -> "Groups":
        position = np.full(self.size, -1)
        position[index] = np.arange(len(index))
        kept = position[self.members] >= 0
        used, owners = np.unique(self.owners[kept], return_inverse=True)
        return Groups(position[self.members[kept]], owners, self.radii[used], len(index))

    def value(self, x: Array) -> float:
        return float(self.radii @ self.lengths(x[self.members]))

    def evened(self, metric: Array) -> Array:
        return self._with(metric, (self.sums(metric[self.members]) / self.counts)[self.owners])

    def prox(self, v: Array, t: Array) -> Array:
        entries = v[self.members]
        shrinkage = (self.radii / (self.lengths(entries) + TINY))[self.owners] * t[self.members]
        return self._with(v, entries * np.maximum(1 - shrinkage, 0))

    def face(self, x: Array, loose: np.ndarray) -> Face:
        lengths = self.lengths(x[self.members])[self.owners]
        live = lengths > 0
        members, owners, lengths = self.members[live], self.owners[live], lengths[live]
        diagonal, bend = np.zeros(self.size), self.radii[owners] / lengths
        diagonal[members] = bend
        spokes = Spokes(members, owners, np.sqrt(bend) * x[members] / lengths)
        return Face((loose & self._with(loose, live)).nonzero()[0], diagonal, spokes)

    def gauge(self, excess: Array) -> float:
        return float((self.lengths(excess[self.members]) / self.radii).max(initial=0))

    def margins(self, x: Array, excess: Array) -> Array:
        entries = np.abs(excess[self.members])
        beyond = (self.lengths(entries) - self.radii) / np.sqrt(self.counts)
        live = self.sums(np.abs(x[self.members])) > 0
        return self._with(np.abs(excess), np.where(live[self.owners], entries, beyond[self.owners]))

    def _with(self, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
        out = values.copy()
        out[self.members] = entries
        return out


class Sorted(Norm):
    """Σ_k ranks_k·|x[members]|_(k), largest first."""

    def __init__(self, members: Index, ranks: Array, size: int) -> None:
        self.members, self.ranks, self.size = members, ranks, size

    @cached_property
    def covered(self) -> np.ndarray:
        return np.bincount(self.members, minlength=self.size) > 0

    def take(self, index: Index) -> "Sorted":
        members = self.covered[index].nonzero()[0]
        return Sorted(members, self.ranks[: len(members)], len(index))

    def value(self, x: Array) -> float:
        return float(np.sort(np.abs(x[self.members]))[::-1] @ self.ranks)

    def evened(self, metric: Array) -> Array:
        return np.where(self.covered, metric[self.members].sum() / max(len(self.ranks), 1), metric)

    def prox(self, v: Array, t: Array) -> Array:
        from scipy.optimize import isotonic_regression

        order, out = self._order(v), v.copy()
        if len(order):
            sizes = isotonic_regression(np.abs(v[order]) - t[order] * self.ranks, increasing=False)
            out[order] = np.sign(v[order]) * np.maximum(sizes.x, 0)
        return out

    def face(self, x: Array, loose: np.ndarray) -> Face:
        order, others = self._order(x), (loose & ~self.covered).nonzero()[0]
        tied = order[x[order] != 0]
        sizes = np.abs(x[tied])
        begins = np.concatenate([np.diff(sizes, prepend=np.inf) != 0, np.ones(len(others), bool)])
        signs = np.concatenate([np.sign(x[tied]), np.ones(len(others))])
        return Face(np.concatenate([tied, others]), starts=begins.nonzero()[0], signs=signs)

    def gauge(self, excess: Array) -> float:
        totals = np.cumsum(np.sort(np.abs(excess[self.members]))[::-1])
        return float((totals / np.cumsum(self.ranks)).max(initial=0))

    def margins(self, x: Array, excess: Array) -> Array:
        sizes = np.abs(excess)
        resting = np.sort(sizes[self.covered & (x == 0)])[::-1]
        if not len(resting):
            return sizes
        # The zeros have the last ranks. Those up to the greatest surplus over them would move.
        ranks = self.ranks[-len(resting) :]
        surplus = np.cumsum(resting - ranks)
        last = int(surplus.argmax())
        level = np.nextafter(resting[last], 0) if surplus[last] > 0 else ranks[0]
        return sizes - level * self.covered

    def _order(self, x: Array) -> Index:
        return self.members[np.argsort(-np.abs(x[self.members]))]


class Penalty(NamedTuple):
    """The sum of `lines` and a `norm`, whose prox is one's after the other's (Yu 2013)."""

    lines: Lines
    norm: Norm

    def take(self, index: Index) -> "Penalty":
        """The penalty of the rising coordinates `index`, with all others at zero."""
        return Penalty(self.lines.take(index), self.norm.take(index))

    def value(self, x: Array) -> float:
        """The penalty at `x`."""
        return self.lines.value(x) + self.norm.value(x)

    def prox(self, v: Array, t: Array) -> Array:
        """The prox, with the steps of an `evened` metric."""
        return self.norm.prox(self.lines.prox(v, t), t)

    def face(self, x: Array) -> Face:
        """Where the penalty is smooth at `x`."""
        return self.norm.face(x, self.lines.loose(x))
