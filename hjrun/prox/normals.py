"""Standard normals in float32, by Box-Muller in place."""

import math

import numpy as np

from hjrun.arrays import Array

# Near 2³¹ over the golden ratio, with only small terms in the continued fraction of that ratio.
GOLDEN = 1327220129
# From 32-bit integers to (−1, 1) for the radius, and to (−π, π) for the angle.
_SCALES = np.array([[1], [np.pi]], np.float32) / np.float32(2**31)


def fill_normals(bits: np.random.SFC64, out: Array, scale: float = 1.0) -> None:
    """Fill the flat float32 array `out`, of even length, with independent N(0, scale²) draws.

    Random bits are the largest cost, so a pair takes one 31-bit word w: its radius from w, and its
    angle from w·GOLDEN mod 2³². That is a random point of a lattice which fills the unit square as
    evenly as 2³¹ points can. The tails reach 6.6 standard deviations.
    """
    cosines, sines = halves = out.reshape(2, -1)
    words = bits.random_raw(-(-len(sines) // 2)).view(np.int32)[: len(sines)]
    # An odd integer is never 0, which keeps the logarithm finite.
    words |= 1
    np.copyto(cosines, words, casting="unsafe")
    words *= GOLDEN
    np.copyto(sines, words, casting="unsafe")
    halves *= _SCALES
    radius = np.abs(cosines, out=words.view(np.float32))
    np.log2(radius, out=radius)
    radius *= -2 * math.log(2) * scale * scale
    np.sqrt(radius, out=radius)
    np.cos(sines, out=cosines)
    np.sin(sines, out=sines)
    halves *= radius
