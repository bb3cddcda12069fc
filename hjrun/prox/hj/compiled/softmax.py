"""The estimator's sums, updated one sample at a time (Milakov and Gimelshein's online softmax).

A lane's `sums` are the least value m so far, Σw, Σw² and Σw·noise, where w = exp((m − f)/δ).
When m falls to m′, they are all multiplied by exp((m′ − m)/δ).
"""

import numpy as np
from numpy import float32, uint64

from hjrun.arrays import Array
from hjrun.prox.hj.compiled.normals import BLOCK, draw_pairs
from hjrun.prox.hj.compiled.options import cached, called, inlined
from hjrun.prox.hj.compiled.values import value
from hjrun.prox.hj.estimator import NEGLIGIBLE_WEIGHT
from hjrun.prox.hj.forms import Forms

LOWEST, TOTAL, SQUARES, MOMENT = range(4)  # Places in `sums`. The moment takes all the rest.
TILE = 2048  # Pairs that are drawn at a time: few enough for the first-level cache.
PADDING = 16  # Numbers between two lanes' sums, so that two threads never share a cache line.


def empty_sums(lanes: int, size: int) -> Array:
    """The sums of no samples, a row for each lane."""
    sums = np.zeros((lanes, MOMENT + size + PADDING))
    sums[:, LOWEST] = np.inf
    return sums


@called
def _add(sums: Array, recent: Array, noise: Array, values: Array, delta: float) -> None:
    """Add the samples with `noise` (N, n). Their `values` (N,) are overwritten by their weights.

    The chunk's own part of the moment, `recent`, is kept in float32 for speed.
    """
    lowest = sums[LOWEST]
    for f in values:
        lowest = f if f < lowest else lowest
    if lowest < sums[LOWEST]:
        factor = _weight(sums[LOWEST], lowest, delta)
        sums[LOWEST] = lowest
        sums[TOTAL] *= factor
        sums[SQUARES] *= factor * factor
        for j in range(len(recent)):
            sums[MOMENT + j] = factor * (sums[MOMENT + j] + recent[j])
            recent[j] = 0
    for i in range(len(values)):
        values[i] = _weight(values[i], lowest, delta)
        sums[TOTAL] += values[i]
        sums[SQUARES] += values[i] * values[i]
    _add_product(recent, values, noise)


@inlined
def _weight(f: float, lowest: float, delta: float) -> float:
    weight = np.exp((lowest - f) / delta)
    # An infeasible sample has the weight 0 or NaN, and fails this test either way.
    return weight if weight > NEGLIGIBLE_WEIGHT else 0.0


@inlined
def _add_product(total: Array, w: Array, rows: Array) -> None:
    """total += wᵀ·rows. Taking four rows at a time saves three passes over `total`."""
    fours = len(w) - len(w) % 4
    for i in range(0, fours, 4):
        w0, w1, w2, w3 = float32(w[i]), float32(w[i + 1]), float32(w[i + 2]), float32(w[i + 3])
        r0, r1, r2, r3 = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        for j in range(len(total)):
            total[j] = total[j] + w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
    for i in range(fours, len(w)):
        w0, r0 = float32(w[i]), rows[i]
        for j in range(len(total) if w0 else 0):
            total[j] += w0 * r0[j]


@inlined
def _flush(sums: Array, recent: Array) -> None:
    for j in range(len(recent)):
        sums[MOMENT + j] += recent[j]


@inlined
def _displace(y: Array, noise: Array, centre: Array, width: float, floor: Array) -> None:
    """y = max(centre + width·noise, floor). With a floor, `noise` becomes (y − centre)/width."""
    scale = y.dtype.type(width)
    for j in range(len(y)):
        y[j] = centre[j] + scale * noise[j]
    if len(floor):
        for j in range(len(y)):
            y[j] = max(y[j], floor[j])
            noise[j] = (y[j] - centre[j]) / scale


@cached
def sample(
    state: np.ndarray,
    drawn: Array,
    count: int,
    centre: Array,
    width: float,
    floor: Array,
    one: uint64,
) -> tuple[Array, Array]:
    """The noise and the samples (count, n) of a chunk, from the bits in `state` unless `drawn`."""
    size, pairs = len(centre), (count * len(centre) + 1) // 2
    if not len(drawn):
        drawn, raw = np.empty(2 * pairs, float32), np.empty(BLOCK // 2, uint64)
        draw_pairs(state, raw, drawn[:pairs], drawn[pairs:], float32(1), one)
    noise = drawn[: count * size].reshape(count, size)
    points = np.empty((count, size), centre.dtype)
    for i in range(count):
        _displace(points[i], noise[i], centre, width, floor)
    return noise, points


@cached
def add_chunk(sums: Array, noise: Array, values: Array, delta: float) -> None:
    """Add the samples whose `values` (N,) a plain function gave."""
    recent = np.zeros(noise.shape[1], float32)
    _add(sums, recent, noise, values, delta)
    _flush(sums, recent)


@cached
def add_fused(
    sums: Array,
    state: np.ndarray,
    drawn: Array,
    count: int,
    forms: Forms,
    centre: Array,
    width: float,
    floor: Array,
    delta: float,
    one: uint64,
) -> None:
    """Draw, evaluate and add a chunk of `count` samples, a few at a time, all within the cache.

    The normals come from the bits in `state`, unless they are given in `drawn`. As `fill` lays
    them out, the chunk's first half is the pairs' cosines and its second half their sines:

        cosines:  row 0 | row 1 | head of 2
        sines:    tail of 2 | row 3 | row 4

    So with an odd `count` the middle row is parted, and the sines' rows lag by that head.
    """
    size = len(centre)
    pairs = (count * size + 1) // 2
    head = pairs % size
    tile = size * (2 if size % 2 else 1) * max(1, TILE // size)
    raw = np.empty(BLOCK // 2, uint64)
    cosines, sines = np.empty(tile, float32), np.empty(head + tile, float32)
    middle, recent = np.empty(size, float32), np.zeros(size, float32)
    values, room = np.empty(tile // size), np.empty((2, size), centre.dtype)

    def add_rows(noise: Array, first: int, last: int) -> None:
        rows = noise[first * size : last * size].reshape(-1, size)
        _evaluate(values, rows, forms, centre, width, floor, room)
        _add(sums, recent, rows, values[: len(rows)], delta)

    for start in range(0, pairs, tile):
        length = min(tile, pairs - start)
        if len(drawn):
            cosines, sines = drawn[start:], drawn[pairs + start - head :]
        else:
            _copy(sines, sines[tile:])
            draw_pairs(state, raw, cosines[:length], sines[head : head + length], float32(1), one)
        add_rows(cosines, 0, length // size)
        # The very last sine is spare if the chunk has an odd number of draws.
        usable = min(length, count * size - pairs - start)
        parted = head > 0 and start == 0
        add_rows(sines, int(parted), (head + usable) // size)
        if parted:
            _copy(middle[head:], sines[head:size])
        if length % size:
            _copy(middle, cosines[length - head : length])
            add_rows(middle, 0, 1)
    _flush(sums, recent)


@called
def _evaluate(
    values: Array,
    noise: Array,
    forms: Forms,
    centre: Array,
    width: float,
    floor: Array,
    room: Array,
) -> None:
    """The `values` (N,) of the samples with `noise` (N, n). `room` holds two samples."""
    for i in range(len(noise)):
        _displace(room[0], noise[i], centre, width, floor)
        values[i] = value(forms, room[0], room[1])


@called
def _copy(target: Array, source: Array) -> None:
    """A loop, since Numba's assignment to a slice is several times slower."""
    for j in range(len(source)):
        target[j] = source[j]


@cached
def mean(sums: Array, x: Array, width: float, delta: float) -> tuple[Array, float, float]:
    """The weighted mean of all lanes' samples, its effective sample size, and the least value."""
    lowest, total, squares = sums[:, LOWEST].min(), 0.0, 0.0
    moment = np.zeros(len(x))
    if lowest == np.inf:
        return x.copy(), 0.0, lowest
    for lane in sums:
        factor = np.exp((lowest - lane[LOWEST]) / delta)
        total += factor * lane[TOTAL]
        squares += factor * factor * lane[SQUARES]
        for j in range(len(x)):
            moment[j] += factor * lane[MOMENT + j]
    return x + moment * (width / total), total * total / squares, lowest
