"""Which random numbers a call of the estimator uses.

The samples are cut into chunks, and the chunks are dealt in turn to lanes. A lane is one stream of
random bits, and any thread may work on it, so a result never depends on the number of threads.
A seed keeps its samples in every release, so nothing in this module may change.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

CHUNK = 2**18  # Numbers in a chunk: few enough for the cache, and enough that threads seldom meet.
LANES = 8  # The most streams of one call.


class Chunks(NamedTuple):
    """`samples` draws of `size` coordinates from `seed`, `rows` at a time."""

    seed: tuple[int, ...]
    samples: int
    size: int
    rows: int

    @classmethod
    def of(
        cls,
        seed: tuple[int, ...],
        samples: int,
        size: int,
        antithetic: bool = False,
        normals: str = "box_muller",
    ) -> "Chunks":
        """The chunks of one call. An antithetic pair is never parted."""
        pair = 2 if antithetic else 1
        chunks = -(-samples * size // CHUNK)
        if normals == "table" and chunks > 4:
            # It draws faster, so threads would meet more often over chunks of the same size.
            return cls(seed, samples, size, pair * max(1, 2 * CHUNK // (size * pair)))
        chunks = min(chunks, -(-samples // pair))
        if chunks > 1:
            chunks += chunks % 2  # An even count loads two threads evenly.
        return cls(seed, samples, size, pair * -(-samples // (chunks * pair)))

    @property
    def lanes(self) -> int:
        """How many lanes have a chunk."""
        return min(LANES, -(-self.samples // self.rows))

    def in_lane(self, lane: int) -> Iterator[tuple[int, int]]:
        """The number of each chunk of `lane`, and how many samples it has."""
        for chunk in range(lane, -(-self.samples // self.rows), LANES):
            yield chunk, min(self.rows, self.samples - chunk * self.rows)

    def bits(self, lane: int) -> np.random.SFC64:
        """The random bits of `lane`."""
        return np.random.SFC64([*self.seed, lane])

    @property
    def words(self) -> np.ndarray:
        """The seed as NumPy reads it: each number in words of 32 bits, the lowest first."""
        words = [
            number >> shift & 0xFFFFFFFF
            for number in map(int, self.seed)
            for shift in range(0, number.bit_length() or 1, 32)
        ]
        return np.array(words, np.uint32)
