"""Standard normals in float32, by Box-Muller in place."""

import numpy as np

from hjrun.arrays import Array

_TO_UNIT = np.float32(2.0**-31)
_TO_ANGLE = np.float32(np.pi * 2.0**-31)


def fill_normals(bits: np.random.SFC64, out: Array, scale: float = 1.0) -> None:
    """Fill the flat float32 array `out`, of even length, with independent N(0, scale²) draws.

    The radius comes from 31 random bits, so the tails reach 6.6 standard deviations.
    """
    half = len(out) // 2
    words = bits.random_raw(half).view(np.int32)
    cosines, sines = out[:half], out[half:]
    # An odd integer is never 0, which keeps the logarithm finite.
    words[:half] |= 1
    np.copyto(cosines, words[:half], casting="unsafe")
    np.copyto(sines, words[half:], casting="unsafe")
    radius = words[:half].view(np.float32)
    np.abs(cosines, out=radius)
    radius *= _TO_UNIT
    np.log(radius, out=radius)
    radius *= np.float32(-2 * scale * scale)
    np.sqrt(radius, out=radius)
    sines *= _TO_ANGLE
    np.cos(sines, out=cosines)
    np.sin(sines, out=sines)
    cosines *= radius
    sines *= radius
