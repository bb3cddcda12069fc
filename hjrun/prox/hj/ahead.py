"""Drawing the noise of later iterations on a spare thread.

The noise depends on the seed and the call's number, and not on the iterate. So a second thread can
draw it while the first takes the gradient and evaluates f. A short call gains more from that than
from sharing its lanes, where each thread has to wake the other in every iteration.
"""

from concurrent.futures import Future

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.hj import kernel
from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.lanes import pool

SHORT_CALL = 2**20  # The most draws in a call whose noise is drawn ahead: 4 MB.
SLOTS = 4  # The calls whose noise is held.


class Ahead:
    """The noise of the calls that are like `chunks` but for their seed's last number.

    Where drawing is the larger part of the work, the spare thread skips calls to keep its lead, and
    the caller draws those itself. So both stay busy.
    """

    def __init__(self, chunks: Chunks) -> None:
        firsts = np.arange(0, chunks.samples, chunks.rows)
        self.pairs = (np.minimum(chunks.rows, chunks.samples - firsts) * chunks.size + 1) // 2
        self.samples = chunks.samples
        self.slots = np.empty((SLOTS, len(firsts), 2 * self.pairs[0]), np.float32)
        self.marks = np.zeros(SLOTS + 1, np.int64)
        self.filling: Future[None] | None = None

    def take(self, chunks: Chunks, threads: int) -> Array | None:
        """The noise of this call, a row for each chunk, or None if it is left to the caller."""
        loops, call = kernel.compiled(), chunks.seed[-1]
        ready = loops.begin_call(self.marks, call)
        if self.filling is None or self.filling.done():
            arguments = (self.slots, self.marks, chunks.words, self.pairs, loops.ONE)
            self.filling = pool(threads).submit(loops.fill_ring, *arguments)
        return self.slots[call % SLOTS] if ready else None
