"""The spare thread's loop, which fills a ring of slots with the noise of later calls.

Call k has slot k mod slots. `marks[CURRENT]` is the call that is under way, and `marks[slot]` the
call whose noise a slot holds in full. Each mark has one writer, so neither thread ever waits.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy import float32, uint64

from hjrun.arrays import Array, Index
from hjrun.prox.hj.chunks import LANES
from hjrun.prox.hj.compiled.normals import BLOCK, draw_pairs
from hjrun.prox.hj.compiled.options import cached
from hjrun.prox.hj.compiled.seeding import seeded

CURRENT = -1
LEAD = 2  # The loop keeps so many calls ahead, so as to be done in time.


def _full_barrier(typing_context: Any) -> Any:
    """No access to memory moves across this, in the compiler or in the processor."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return numba.void(), build


_fence: Any = intrinsic(_full_barrier)


@cached
def fill_ring(slots: Array, marks: Index, words: np.ndarray, pairs: Index, one: uint64) -> None:
    """Fill `slots` (slots, chunks, room) until all are ahead of the current call.

    `words` is the seed, whose last word is the call. `pairs` are those in each chunk.
    """
    raw = np.empty(BLOCK // 2, uint64)
    while True:
        _fence()
        current = marks[CURRENT]
        call = max(marks[:CURRENT].max() + 1, current + LEAD)
        if call >= current + len(slots):
            return
        slot = call % len(slots)
        words[-1] = call
        for lane in range(min(LANES, len(pairs))):
            state = seeded(words, lane, one)
            for chunk in range(lane, len(pairs), LANES):
                draws, half = slots[slot, chunk], pairs[chunk]
                draw_pairs(state, raw, draws[:half], draws[half : 2 * half], float32(1), one)
        _fence()
        marks[slot] = call


@cached
def begin_call(marks: Index, call: int) -> bool:
    """Give up the slots of earlier calls, and say whether this call's noise is there."""
    _fence()
    marks[CURRENT] = call
    ready = marks[call % (len(marks) - 1)] == call
    _fence()
    return ready
