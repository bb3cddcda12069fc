"""HJ-Prox by the compiled loops, from the samples of `estimator.estimate` with Box-Muller."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.hj import kernel
from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.estimator import Estimate
from hjrun.prox.hj.forms import Forms
from hjrun.prox.hj.lanes import run_lanes

_NOT_DRAWN = np.zeros(0, np.float32)


def estimate(
    f: Forms | Callable[[Array], Array],
    x: Array,
    t: float,
    delta: float,
    chunks: Chunks,
    *,
    dtype: Any,
    threads: int,
    floor: Array | None = None,
    noise: Array | None = None,
) -> Estimate:
    """Estimate HJ-Prox of `f` at the flat point `x`.

    `Forms` are evaluated inside the loop that draws. A plain function gets a chunk at a time.
    `noise` has the normals of each chunk in a row, if they were drawn ahead.
    """
    loops, width, size = kernel.compiled(), math.sqrt(delta * t), len(x)
    x = np.ascontiguousarray(x, float)
    centre, words = x.astype(dtype), chunks.words
    lower = centre[:0] if floor is None else floor.astype(dtype)
    sums = loops.empty_sums(chunks.lanes, size)

    def add(own: Array, state: np.ndarray, drawn: Array, count: int) -> None:
        if isinstance(f, Forms):
            loops.add_fused(own, state, drawn, count, f, centre, width, lower, delta, loops.ONE)
            return
        rows, points = loops.sample(state, drawn, count, centre, width, lower, loops.ONE)
        loops.add_chunk(own, rows, np.array(f(points), float).reshape(count), delta)

    def lane(index: int) -> Generator[None, None, None]:
        state = loops.state_of(words, index, loops.ONE)
        for chunk, count in chunks.in_lane(index):
            if chunk > index:
                yield
            add(sums[index], state, _NOT_DRAWN if noise is None else noise[chunk], count)

    run_lanes([lane(index) for index in range(len(sums))], threads)
    point, ess, lowest = loops.mean(sums, x, width, delta)
    return Estimate(point, np.array(ess > 0), ess, lowest)
