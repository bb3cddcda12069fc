"""HJ-Prox in NumPy, in memory that does not grow with the number of samples."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.lanes import run_lanes
from hjrun.prox.hj.normals import Normals

# Smaller weights change no sum, and their subnormal products would be very slow.
NEGLIGIBLE_WEIGHT = 1e-12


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
    ess: float  # The least effective sample size, (Σw)²/Σw². It is 0 unless all are `feasible`.
    lowest: float  # The lowest value of f that was seen.


def estimate(
    f: Callable[[Array], Array],
    x: Array,
    t: float,
    delta: float,
    chunks: Chunks,
    draw: Normals,
    *,
    dtype: Any = np.float32,
    threads: int = 1,
    antithetic: bool = False,
    owner: Index | None = None,
    floor: Array | None = None,
) -> Estimate:
    """Estimate HJ-Prox of `f` at the flat point `x`, from samples of type `dtype`.

    `f` maps (N, n) to (N,). With `owner`, each coordinate's block, it maps to (N, blocks) instead
    and every block has its own softmax. With `floor`, the samples are raised to it before they are
    weighted.
    """
    size, width = len(x), math.sqrt(delta * t)
    centre = x.astype(dtype, copy=False)
    spread: Index | slice = slice(None) if owner is None else owner
    # A width that float32 cannot square is applied afterwards, in the samples' own type.
    drawn = width if 1e-15 < width < 1e15 else 1.0

    def sample(bits: np.random.SFC64, count: int) -> Softmax:
        fresh = -(-count // 2) if antithetic else count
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
        bits, parts = chunks.bits(index), list[Softmax]()
        for _, count in chunks.in_lane(index):
            if parts:
                yield
            # Merging several at once saves small NumPy calls, during which other threads wait.
            if len(parts) > min(8, chunks.rows):
                parts = [_merge(parts, delta, spread)]
            parts.append(sample(bits, count))
        return _merge(parts, delta, spread)

    sums = _merge(run_lanes([lane(i) for i in range(chunks.lanes)], threads), delta, spread)
    found = sums.total > 0
    total = np.where(found, sums.total, 1.0)
    ess = (sums.total**2 / np.where(found, sums.squares, 1.0)).min()
    point = x + sums.moment * (width / drawn) / total[spread]
    return Estimate(point, found[spread], float(ess), sums.lowest.sum())


def _weigh(values: Array, noise: Array, delta: float, owner: Index | None) -> Softmax:
    """The sums over one chunk, from its `values` (N, blocks) and its `noise` (N, n)."""
    lowest = values.min(axis=0)
    w = _weights(values, lowest, delta)
    single = np.where(w > NEGLIGIBLE_WEIGHT, w, 0).astype(np.float32)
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
