"""The spaces in which a term's blocks are sampled.

A function that rotations leave unchanged has its prox on the line through the input, and one of
singular values keeps the input's singular vectors. Sampling only there costs one or a few
dimensions instead of hundreds, and tends to the same prox as δ falls.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.prox.tracked import symmetry
from hjrun.terms.blocks import Batch, Blocks
from hjrun.terms.term import Function, weighted

# Writes estimates (blocks, d) into the flat output.
Writer: TypeAlias = Callable[[Array, Array], None]


class View:
    """One batch of blocks, sampled in all of their coordinates."""

    name = "whole blocks"

    def __init__(self, function: Function, blocks: Blocks, batch: Batch) -> None:
        self.function, self.blocks, self.shape = function, blocks, batch.places.shape[1:]
        self.ids, self.index = batch.ids, batch.places.reshape(len(batch.ids), -1)
        self.weights = blocks.weights[batch.ids]

    def read(self, v: Array) -> tuple[Array, Writer]:
        """The flat input as (blocks, d), and the way back."""
        return v[self.index], self._write

    def _write(self, estimates: Array, out: Array) -> None:
        out[self.index] = estimates

    def values(self, points: Array, which: Index | slice) -> Array:
        """The weighted values (N, k) of `points` (N, k, d) in the blocks `which`."""
        return weighted(self.function(self._embed(points)), self.weights[which])

    def _embed(self, points: Array) -> Array:
        return points.reshape(*points.shape[:2], *self.shape)

    def holds(self, points: Array, rng: np.random.Generator) -> bool:
        """Whether the structure that this view relies on holds at `points` (k, *shape)."""
        return True


class RadialView(View):
    """All of a term's blocks, whatever their sizes, each sampled along its input's direction."""

    name = "radii"

    def __init__(self, function: Function, blocks: Blocks) -> None:
        super().__init__(function, blocks, min(blocks.batches, key=lambda b: b.places[0].size))
        self.ids, self.weights = np.arange(blocks.count), blocks.weights

    def read(self, v: Array) -> tuple[Array, Writer]:
        radii = np.sqrt(self.blocks.sums(v * v))

        def write(estimates: Array, out: Array) -> None:
            out *= self.blocks.spread(estimates[:, 0] / np.where(radii > 0, radii, 1), 1.0)

        return radii[:, None], write

    def _embed(self, points: Array) -> Array:
        return symmetry.on_axis(points[..., 0], self.shape)

    def holds(self, points: Array, rng: np.random.Generator) -> bool:
        return symmetry.is_radial(self.function, points, self.shape)


class SpectralView(View):
    """Matrices, sampled in their singular values."""

    name = "singular values"

    def read(self, v: Array) -> tuple[Array, Writer]:
        left, values, right = np.linalg.svd(v[self.index].reshape(-1, *self.shape), False)

        def write(estimates: Array, out: Array) -> None:
            out[self.index] = ((left * estimates[:, None]) @ right).reshape(self.index.shape)

        return values, write

    def _embed(self, points: Array) -> Array:
        return symmetry.on_diagonal(points, self.shape)

    def holds(self, points: Array, rng: np.random.Generator) -> bool:
        return symmetry.is_spectral(self.function, points)


class PartsView(View):
    """Blocks that are themselves sums over parts of `size` coordinates, sampled part by part."""

    def __init__(
        self, function: Function, blocks: Blocks, batch: Batch, size: int, anchor: Array
    ) -> None:
        super().__init__(function, blocks, batch)
        self.anchor = anchor
        self.name, self.size, self.parts = f"parts of {size}", size, math.prod(self.shape) // size
        self.ids, self.index = np.repeat(self.ids, self.parts), self.index.reshape(-1, size)
        self.weights = blocks.weights[self.ids]

    def values(self, points: Array, which: Index | slice) -> Array:
        places = np.arange(len(self.ids))[which] % self.parts
        values = np.empty(points.shape[:2])
        # Each part is evaluated in the feasible anchor. A few at a time keeps memory bounded.
        stride = max(1, 2**17 // (len(points) * self.parts * self.size))
        for first in range(0, len(places), stride):
            some = slice(first, first + stride)
            padded = np.tile(self.anchor.reshape(-1, self.size), (*points[:, some].shape[:2], 1, 1))
            padded[:, np.arange(padded.shape[1]), places[some]] = points[:, some]
            values[:, some] = self.function(self._embed(padded))
        return weighted(values, self.weights[which])

    def holds(self, points: Array, rng: np.random.Generator) -> bool:
        return symmetry.is_separable(self.function, points, self.anchor, self.size, rng)
