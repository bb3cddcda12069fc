"""The state of `numpy.random.SFC64(entropy)`, without the interpreter.

NumPy takes a tenth of the time of the paper's iteration over this, and holds the interpreter lock.
Its `SeedSequence` is O'Neill's hash of the entropy into a pool of four 32-bit words, and is frozen.
"""

import numpy as np
from numpy import uint32, uint64

from hjrun.prox.hj.compiled.normals import sfc64
from hjrun.prox.hj.compiled.options import allocating, cached, inlined

POOL = 4
INTO_POOL = (0x43B0D7E5, 0x931E8875)  # The hash's first multiplier, and its factor at each use.
OUT_OF_POOL = (0x8B51F9DD, 0x58F38DED)  # The same, for the words that leave the pool.
MIX = (0xCA01F9DD, 0x4973F715)  # The factors on a word of the pool and on the word that joins it.
WARM_UP = 12  # Outputs of SFC64 that are thrown away.


@inlined
def _folded(word: int) -> uint32:
    return uint32(uint32(word) ^ (uint32(word) >> 16))


@inlined
def _hashed(word: uint32, multiplier: int, factor: int) -> tuple[uint32, int]:
    """The hash of `word`, and the next multiplier."""
    following = (multiplier * factor) & 0xFFFFFFFF
    return _folded((word ^ multiplier) * following), following


@allocating
def seeded(words: np.ndarray, lane: int, one: uint64) -> np.ndarray:
    """The state for the entropy [*words, lane], where `words` are of 32 bits."""
    count = max(POOL, len(words) + 1)
    pool = np.zeros(count, uint32)
    for i in range(len(words)):
        pool[i] = words[i]
    pool[len(words)] = lane

    multiplier, factor = INTO_POOL
    for i in range(POOL):
        pool[i], multiplier = _hashed(pool[i], multiplier, factor)
    # Each word, and then any entropy beyond the pool, is mixed into every other word.
    for source in range(count):
        for target in range(POOL):
            if source != target:
                word, multiplier = _hashed(pool[source], multiplier, factor)
                pool[target] = _folded(MIX[0] * np.int64(pool[target]) - MIX[1] * np.int64(word))

    multiplier, factor = OUT_OF_POOL
    state = np.zeros(4, uint64)
    for i in range(6):
        word, multiplier = _hashed(pool[i % POOL], multiplier, factor)
        state[i // 2] |= uint64(word) << uint64(32 * (i % 2))
    state[3] = 1
    sfc64(state, np.empty(WARM_UP, uint64), one)
    return state


@cached
def state_of(words: np.ndarray, lane: int, one: uint64) -> np.ndarray:
    """`seeded`, for a call from Python."""
    return seeded(words, lane, one)
