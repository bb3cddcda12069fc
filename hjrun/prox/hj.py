"""The paper's estimator: the softmax-weighted mean of N draws from N(x, δtI)."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.prox.normals import fill_normals

# Numbers in a chunk of samples: few enough for the cache, and enough that threads seldom meet.
CHUNK = 2**18
# Chunks are dealt to this many lanes whatever the thread count, so the result never depends on it.
LANES = 8


class Softmax(NamedTuple):
    """Running sums of the weights w = exp((lowest − f)/δ) over some samples, per block."""

    lowest: Array
    total: Array  # Σw
    squares: Array  # Σw²
    moment: Array  # Σw·(sample − x), per coordinate

    def merge(self, other: "Softmax", delta: float, owner: Index | slice) -> "Softmax":
        """The sums over both sets of samples."""
        lowest = np.minimum(self.lowest, other.lowest)
        a, b = _weights(self.lowest, lowest, delta), _weights(other.lowest, lowest, delta)
        return Softmax(
            lowest,
            a * self.total + b * other.total,
            a * a * self.squares + b * b * other.squares,
            a[owner] * self.moment + b[owner] * other.moment,
        )


class Estimate(NamedTuple):
    """An estimate of HJ-Prox."""

    point: Array  # x itself where no sample was feasible.
    feasible: np.ndarray  # Per coordinate, whether any sample was.
    ess: float  # The effective sample size, 1/Σw² of the normalised weights.
    lowest: float  # The lowest value of f that was seen.


def _weights(values: Array, lowest: Array, delta: float) -> Array:
    # Subtracting first keeps any δ safe, and fmax turns the NaN of inf − inf into a zero weight.
    return np.exp(np.fmax((lowest - values) / delta, -np.inf))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A pool for each process, because a forked child inherits none of its parent's threads."""
    # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise it hands
    # each chunk's arrays back to the kernel, and the page faults can double the time.
    np.empty(2**24, np.uint8)
    return ThreadPoolExecutor(threads, thread_name_prefix="hjrun")


def _share(work: Callable[[int], Softmax], lanes: int, threads: int) -> list[Softmax]:
    """`work` on every lane. The calling thread takes part, since waking a thread is slow."""
    waiting, done = iter(range(lanes)), {}

    def drain() -> None:
        for lane in waiting:
            done[lane] = work(lane)

    pool = _pool(max(1, threads - 1), os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(threads, lanes) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [done[lane] for lane in range(lanes)]


def estimate(
    f: Callable[[Array], Array],
    x: Array,
    t: float,
    delta: float,
    samples: int,
    seed: tuple[int, ...],
    *,
    dtype: Any = np.float32,
    threads: int = 1,
    antithetic: bool = False,
    owner: Index | None = None,
) -> Estimate:
    """Estimate HJ-Prox of `f` at the flat point `x`, in memory that does not grow with `samples`.

    `f` maps (N, n) to (N,). With `owner`, each coordinate's block, it maps to (N, blocks) instead
    and every block has its own softmax.
    """
    size, width = len(x), math.sqrt(delta * t)
    pairs = 2 if antithetic else 1
    chunks = min(-(-samples * size // CHUNK), -(-samples // pairs))
    chunks += chunks % 2 if chunks > 1 else 0  # An even count loads two threads evenly.
    rows = pairs * -(-samples // (chunks * pairs))
    chunks = -(-samples // rows)
    centre = x.astype(dtype, copy=False)
    spread: Index | slice = slice(None) if owner is None else owner
    # A width that float32 cannot square is applied afterwards, in the samples' own type.
    drawn = width if 1e-15 < width < 1e15 else 1.0

    def run_lane(lane: int) -> Softmax:
        bits, sums = np.random.SFC64([*seed, lane]), None
        buffer = np.empty(rows * size + 1, np.float32)
        for first in range(lane * rows, samples, LANES * rows):
            count = min(rows, samples - first)
            fresh = -(-count // pairs)
            fill_normals(bits, buffer[: fresh * size + fresh * size % 2], drawn)
            noise = buffer[: count * size].reshape(count, size)
            if antithetic:
                np.negative(noise[: count - fresh], out=noise[fresh:])
            offsets = noise if drawn == width else noise.astype(dtype) * width
            values = np.asarray(f(offsets + centre), float)
            with np.errstate(invalid="ignore", over="ignore"):
                chunk = _weigh(values.reshape(count, -1), noise, delta, owner)
                sums = chunk if sums is None else sums.merge(chunk, delta, spread)
        assert sums is not None
        return sums

    sums, *others = _share(run_lane, min(LANES, chunks), threads)
    with np.errstate(invalid="ignore", over="ignore"):
        for other in others:
            sums = sums.merge(other, delta, spread)
    found = sums.total > 0
    total = np.where(found, sums.total, 1.0)
    ess = np.min(sums.total**2 / np.where(found, sums.squares, 1.0))
    point = x + sums.moment * (width / drawn) / total[spread]
    return Estimate(point, np.broadcast_to(found[spread], size), float(ess), sums.lowest.sum())


def _weigh(values: Array, noise: Array, delta: float, owner: Index | None) -> Softmax:
    """The sums over one chunk, from its `values` (N, blocks) and its `noise` (N, n)."""
    lowest = values.min(axis=0)
    w = _weights(values, lowest, delta)
    # Weights this small change nothing, and their subnormal products would be very slow.
    single = np.where(w > 1e-12, w, 0).astype(np.float32)
    if owner is None:
        moment = np.dot(single[:, 0], noise)
    else:
        moment = np.einsum("ni,ni->i", single.take(owner, axis=1), noise)
    return Softmax(lowest, w.sum(axis=0), (w * w).sum(axis=0), moment)
