"""`normals.box_muller` as one compiled loop, random bits included.

The logarithm, sine and cosine are polynomials, because the compiler vectorises those and would
call the C library for each draw otherwise.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy import float32, int32, uint64
from numpy.polynomial import Chebyshev, Polynomial

from hjrun.arrays import Array
from hjrun.prox.hj.compiled.options import cached, called, inlined
from hjrun.prox.hj.normals import GOLDEN

# Pairs whose bits are drawn before they are transformed: few enough for the first-level cache.
BLOCK = 1024
ROOT_HALF = 0x3F3504F3  # The bits of the float32 √½.
FRACTION = 23  # The bits in a float32's fraction.
ONE = uint64(1)  # What Python passes as `one`. See `sfc64`.


def _even(f: Callable[[Array], Array], reach: float, degree: int) -> tuple[float32, ...]:
    """An even `f` within ±`reach` as a polynomial in x², highest coefficient first."""
    series = Chebyshev.interpolate(lambda square: f(np.sqrt(square)), degree, [0, reach**2])
    return tuple(map(float32, series.convert(kind=Polynomial).coef[::-1]))


# Each has the least degree that is accurate to float32's rounding.
ATANH = _even(lambda s: np.arctanh(s) / s, 3 - 2 * math.sqrt(2), 3)
SINE = _even(lambda angle: np.sin(angle) / angle, math.pi, 5)
COSINE = _even(np.cos, math.pi, 6)


@inlined
def _polynomial(coefficients: tuple[float32, ...], x: float32) -> float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@inlined
def _log(u: float32) -> float32:
    """With u = 2^e·m and √½ ≤ m < √2, this is e·log 2 + 2·atanh((m − 1)/(m + 1))."""
    e = int32(int32(float32(u).view(int32) - ROOT_HALF) >> FRACTION)
    m = int32(float32(u).view(int32) - (e << FRACTION)).view(float32)
    s = (m - float32(1)) / (m + float32(1))
    return float32(e) * float32(math.log(2)) + (s + s) * _polynomial(ATANH, s * s)


@inlined
def sfc64(state: np.ndarray, raw: np.ndarray, one: uint64) -> None:
    """Fill `raw` as NumPy's SFC64 would, and advance its `state`.

    `one` is 1. If LLVM knew that, it would unroll the loop, and on Zen 4 halve its speed.
    """
    a, b, c, counter = state[0], state[1], state[2], state[3]
    i = uint64(0)
    while i < uint64(len(raw)):
        raw[i] = out = a + b + counter
        a, b = b ^ (b >> uint64(11)), c + (c << uint64(3))
        c = ((c << uint64(24)) | (c >> uint64(40))) + out
        counter, i = counter + one, i + one
    state[0], state[1], state[2], state[3] = a, b, c, counter


@inlined
def _transform(words: np.ndarray, cosines: Array, sines: Array, scale: float32) -> None:
    # One loop would have more constants than AVX2 has registers.
    for i in range(len(sines)):
        sines[i] = float32(-2) * _log(abs(float32(int32(words[i] | 1))) * float32(2.0**-31))
    for i in range(len(sines)):
        radius = scale * np.sqrt(sines[i])
        angle = float32(int32((words[i] | 1) * GOLDEN)) * float32(math.pi / 2**31)
        cosines[i] = radius * _polynomial(COSINE, angle * angle)
        sines[i] = radius * angle * _polynomial(SINE, angle * angle)


@called
def draw_pairs(
    state: np.ndarray, raw: np.ndarray, cosines: Array, sines: Array, scale: float32, one: uint64
) -> None:
    """Fill both halves of the next pairs. `raw` is room for BLOCK // 2 words.

    Two pairs share a word, so only the last call for a chunk may ask for an odd number.
    """
    for first in range(0, len(cosines), BLOCK):
        last = min(first + BLOCK, len(cosines))
        sfc64(state, raw[: (last - first + 1) // 2], one)
        _transform(raw.view(int32), cosines[first:last], sines[first:last], scale)


@cached
def fill(state: np.ndarray, draws: Array, scale: float32, one: uint64) -> None:
    """Fill `draws`, whose length is even, with the cosines and then the sines."""
    pairs = len(draws) // 2
    draw_pairs(state, np.empty(BLOCK // 2, uint64), draws[:pairs], draws[pairs:], scale, one)


def box_muller(bits: np.random.SFC64, count: int, scale: float = 1.0) -> Array:
    """The draws of `normals.box_muller`, to rounding. `bits` ends in the same state."""
    state, draws = bits.state, np.empty(count + count % 2, float32)
    fill(state["state"]["state"], draws, float32(scale), ONE)
    bits.state = state
    return draws[:count]
