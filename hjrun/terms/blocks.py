"""The disjoint blocks over which a term is a sum."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array, Index


class Batch(NamedTuple):
    """Blocks of one shape, which one call of the term's function can evaluate."""

    ids: Index  # (blocks,): their numbers.
    places: Index  # (blocks, *shape): their coordinates.


class Blocks:
    """Weighted disjoint blocks among `size` coordinates. A coordinate may be in none."""

    def __init__(self, batches: Sequence[Batch], size: int, weight: Array | float) -> None:
        self.batches, self.size = batches, size
        self.count = sum(len(batch.ids) for batch in batches)
        self.weights = np.broadcast_to(np.asarray(weight, float), self.count)

    @classmethod
    def regular(cls, index: Index, size: int, weight: Array | float) -> "Blocks":
        """Blocks of one shape, with coordinates `index[b]`."""
        return cls([Batch(np.arange(len(index)), index)], size, weight)

    @classmethod
    def consecutive(cls, shape: tuple[int, ...], size: int, weight: Array | float) -> "Blocks":
        """Blocks of one `shape` that follow each other and cover every coordinate."""
        length = math.prod(shape)
        return Deferred(partial(_consecutive, shape, size), size // length, length, size, weight)

    @classmethod
    def ragged(cls, groups: Sequence[Index], size: int, weight: Array | float) -> "Blocks":
        """Blocks of any sizes, batched by size."""
        sizes = np.array([len(group) for group in groups])
        numbers = [np.flatnonzero(sizes == d) for d in np.unique(sizes)]
        batches = [Batch(ids, np.array([groups[i] for i in ids.tolist()])) for ids in numbers]
        return cls(batches, size, weight)

    def scaled(self, factor: Array | float) -> "Blocks":
        """The same blocks, with their weights times `factor`."""
        blocks = copy.copy(self)
        blocks.weights = self.weights * np.where(np.isinf(self.weights), 1.0, factor)
        return blocks

    @cached_property
    def owner(self) -> Index:
        """Each coordinate's block, or `count` if it has none."""
        owner = np.full(self.size, self.count)
        for ids, index in self.batches:
            owner[index.reshape(len(ids), -1)] = ids[:, None]
        return owner

    @cached_property
    def first(self) -> Index:
        """One coordinate of each block."""
        if self.count == self.size and self.in_order:
            return np.arange(self.size)
        return np.unique(self.owner, return_index=True)[1][: self.count]

    @cached_property
    def in_order(self) -> bool:
        """Whether a reshape is enough to gather the blocks."""
        return np.array_equal(self.batches[0].places.ravel(), np.arange(self.size))

    @cached_property
    def free(self) -> Index:
        """The coordinates that are in no block."""
        return np.flatnonzero(self.owner == self.count)

    @cached_property
    def largest(self) -> int:
        """The size of the largest block."""
        return max(math.prod(batch.places.shape[1:]) for batch in self.batches)

    def gather(self, u: Array, batch: Batch) -> Array:
        """The blocks of `batch` in `u` (..., size), shaped (..., blocks, *shape)."""
        if self.in_order:
            return u.reshape(*u.shape[:-1], *batch.places.shape)
        return u.take(batch.places, axis=-1)

    def places(self, ids: Index) -> Index:
        """The coordinates (k, *shape) of the blocks `ids` (k,), which are all of one batch."""
        batch, position = self._address[:, ids]
        return self.batches[batch[0]].places[position]

    @cached_property
    def _address(self) -> Index:
        """(2, count): each block's batch, and its position there."""
        address = np.empty((2, self.count), np.intp)
        for number, (ids, _) in enumerate(self.batches):
            address[0, ids], address[1, ids] = number, np.arange(len(ids))
        return address

    def sums(self, u: Array) -> Array:
        """The sum of `u` (size,) within each block."""
        return np.bincount(self.owner, u, self.count + 1)[:-1].astype(float, copy=False)

    def spread(self, per_block: Array, elsewhere: float) -> Array:
        """Give each coordinate its block's value."""
        return np.concatenate((per_block, [elsewhere])).take(self.owner)

    def arguments(self, u: Array) -> Array:
        """Each block's coordinate, or if any has several, its norm: (..., size) to (..., count)."""
        if self.largest == 1:
            return u.take(self.first, axis=-1)
        if u.ndim == 1:
            return np.sqrt(self.sums(u * u))
        norms = [self.arguments(row) for row in u.reshape(-1, self.size)]
        return np.reshape(norms, (*u.shape[:-1], self.count))

    def moved(self, u: Array, arguments: Array, targets: Array) -> Array:
        """`u` with its `arguments` changed to `targets`. A block keeps its direction."""
        if self.largest > 1:
            return u * self.spread(targets / np.where(arguments > 0, arguments, 1), 1.0)
        out = u.copy()
        out[self.first] = targets
        return out

    def steps(self, t: Array | float) -> Array:
        """Each block's step, from one number or from per-coordinate steps."""
        return t[self.first] if isinstance(t, np.ndarray) else np.full(self.count, t)


class Deferred(Blocks):
    """Blocks whose indices are made only if they are asked for. An image's outweigh the image."""

    def __init__(
        self,
        make: Callable[[], Sequence[Batch]],
        count: int,
        largest: int,
        size: int,
        weight: Array | float,
    ) -> None:
        self._make, self.count, self.largest, self.size = make, count, largest, size
        self.weights = np.broadcast_to(np.asarray(weight, float), count)

    @cached_property
    def batches(self) -> Sequence[Batch]:  # type: ignore[override]
        """The batches, from `make`."""
        return self._make()


def _consecutive(shape: tuple[int, ...], size: int) -> list[Batch]:
    index = np.arange(size).reshape(-1, *shape)
    return [Batch(np.arange(len(index)), index)]
