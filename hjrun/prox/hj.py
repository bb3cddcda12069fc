"""The paper's estimator: the softmax-weighted mean of N draws from N(x, δtI)."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.prox import kernel
from hjrun.prox.lanes import run_lanes

# Numbers in a chunk of samples: few enough for the cache, and enough that threads seldom meet.
CHUNK = 2**18
# Chunks are dealt to this many lanes whatever the thread count, so the result never depends on it.
# A change to either number, or to `_rows`, would give a seed other samples.
LANES = 8


class Softmax(NamedTuple):
    """Running sums of the weights w = exp((lowest − f)/δ) over some samples, per block."""

    lowest: Array
    total: Array  # Σw
    squares: Array  # Σw²
    moment: Array  # Σw·(sample − x), per coordinate


class Estimate(NamedTuple):
    """An estimate of HJ-Prox."""

    point: Array  # x itself where no sample was feasible.
    feasible: np.ndarray  # Whether any sample was: once, or per coordinate with `owner`.
    ess: float  # The effective sample size, 1/Σw² of the normalised weights.
    lowest: float  # The lowest value of f that was seen.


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
    normals: str = "box_muller",
    compiled: bool | None = None,
    owner: Index | None = None,
    floor: Array | None = None,
) -> Estimate:
    """Estimate HJ-Prox of `f` at the flat point `x`, in memory that does not grow with `samples`.

    `f` maps (N, n) to (N,). With `owner`, each coordinate's block, it maps to (N, blocks) instead
    and every block has its own softmax. With `floor`, the samples are raised to it before they are
    weighted. Unless `compiled` says otherwise, a large call takes Numba's kernel if it is there.
    """
    size, width = len(x), math.sqrt(delta * t)
    pairs = 2 if antithetic else 1
    rows = _rows(samples, size, pairs, normals)
    worthwhile = samples * size >= kernel.LARGE_CALL if compiled is None else compiled
    draw = kernel.generator(normals, worthwhile)
    centre = x.astype(dtype, copy=False)
    spread: Index | slice = slice(None) if owner is None else owner
    # A width that float32 cannot square is applied afterwards, in the samples' own type.
    drawn = width if 1e-15 < width < 1e15 else 1.0

    def sample(bits: np.random.SFC64, count: int) -> Softmax:
        fresh = -(-count // pairs)
        noise = draw(bits, fresh * size, drawn).reshape(fresh, size)
        if antithetic:
            noise = np.concatenate([noise, -noise[: count - fresh]])
        offsets = noise if drawn == width else noise.astype(dtype) * width
        points = offsets + centre
        if floor is not None:
            np.maximum(points, floor.astype(dtype), out=points)
            noise = ((points - centre) * (drawn / width)).astype(np.float32, copy=False)
        values = np.asarray(f(points), float)
        return _weigh(values.reshape(count, -1), noise, delta, owner)

    def lane(index: int) -> Generator[None, None, Softmax]:
        bits, parts = np.random.SFC64([*seed, index]), list[Softmax]()
        for first in range(index * rows, samples, LANES * rows):
            if parts:
                yield
            # Merging several at once saves small NumPy calls, during which other threads wait.
            if len(parts) > min(8, rows):
                parts = [_merge(parts, delta, spread)]
            parts.append(sample(bits, min(rows, samples - first)))
        return _merge(parts, delta, spread)

    lanes = [lane(index) for index in range(min(LANES, -(-samples // rows)))]
    sums = _merge(run_lanes(lanes, threads), delta, spread)
    found = sums.total > 0
    total = np.where(found, sums.total, 1.0)
    ess = (sums.total**2 / np.where(found, sums.squares, 1.0)).min()
    point = x + sums.moment * (width / drawn) / total[spread]
    return Estimate(point, found[spread], float(ess), sums.lowest.sum())


def _rows(samples: int, size: int, pairs: int, normals: str) -> int:
    """The samples in a chunk, a multiple of `pairs`."""
    chunks = -(-samples * size // CHUNK)
    if normals == "table" and chunks > 4:
        # It draws faster, so threads would meet more often over chunks of the same size.
        return pairs * max(1, 2 * CHUNK // (size * pairs))
    chunks = min(chunks, -(-samples // pairs))
    chunks += chunks % 2 if chunks > 1 else 0  # An even count loads two threads evenly.
    return pairs * -(-samples // (chunks * pairs))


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


def _merge(parts: Sequence[Softmax], delta: float, owner: Index | slice) -> Softmax:
    """The sums over the samples of all `parts`."""
    if len(parts) == 1:
        return parts[0]
    lowests, totals, squares, moments = map(np.array, zip(*parts, strict=True))
    lowest = lowests.min(axis=0)
    w = _weights(lowests, lowest, delta)
    moment = np.einsum("ni,ni->i", w[:, owner], moments)
    return Softmax(lowest, (w * totals).sum(axis=0), (w * w * squares).sum(axis=0), moment)


@np.errstate(invalid="ignore", over="ignore")
def _weights(values: Array, lowest: Array, delta: float) -> Array:
    # Subtracting first keeps any δ safe, and fmax turns the NaN of inf − inf into a zero weight.
    return np.exp(np.fmax((lowest - values) / delta, -np.inf))
