"""Two generators of independent N(0, scale²) draws, as flat float32 arrays.

Seeded results rest on these draws, so neither may change.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from hjrun.arrays import Array

# From the random bits, the count and the scale.
Normals: TypeAlias = Callable[[np.random.SFC64, int, float], Array]

# Near 2³¹ over the golden ratio, with only small terms in the continued fraction of that ratio.
GOLDEN = 1327220129
# From 32-bit integers to (−1, 1) for the radius, and to (−π, π) for the angle.
_SCALES = np.array([[1], [np.pi]], np.float32) / np.float32(2**31)
_HADAMARD = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]).astype(np.float32) / 2
# Draws that are mixed lie this far apart. BLAS is twice as fast on products as small as these.
_STRIDE = 2048


def box_muller(bits: np.random.SFC64, count: int, scale: float = 1.0) -> Array:
    """The Box-Muller transform, in place.

    Random bits are the largest cost, so a pair takes one 31-bit word w: its radius from w, and its
    angle from w·GOLDEN mod 2³². That is a random point of a lattice which fills the unit square as
    evenly as 2³¹ points can. The tails reach 6.6 standard deviations.
    """
    cosines, sines = halves = np.empty((2, -(-count // 2)), np.float32)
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
    return halves.ravel()[:count]


def table(bits: np.random.SFC64, count: int, scale: float = 1.0) -> Array:
    """The Table-Hadamard method: look pairs up in `points`, and rotate them in fours.

    A rotation leaves independent normals as they are, and smooths the table's steps and tails
    away: each draw depends on 64 random bits. It needs no logarithm or sine.
    """
    groups = -(-count // (4 * _STRIDE))
    picks = bits.random_raw(groups * _STRIDE // 2).view(np.uint16)
    # No pick is out of range, and this mode is the fastest.
    coarse = points().take(picks, mode="wrap").view(np.float32)
    return (scale * _HADAMARD @ coarse.reshape(groups, 4, _STRIDE)).ravel()[:count]


@cache
def points() -> Array:
    """2¹⁶ equally likely points that stand for the standard normal on the plane, as complex64.

    The plane is cut into rings of equal mass. Each gets a regular octagon at its root mean square
    radius, turned by the golden ratio, so that all moments below the fourth are exact.
    """
    rings = 2**13
    # The squared radius is −2 log u for a uniform u, and u − u log u integrates −log u.
    u = np.arange(1, rings + 1) / rings
    radius = np.sqrt(2 * rings * np.diff(u - u * np.log(u), prepend=0))
    turns = np.add.outer(np.arange(rings) * (math.sqrt(5) - 1) / 2, np.arange(8)) / 8
    return (radius[:, None] * np.exp(2j * np.pi * turns)).astype(np.complex64).ravel()


GENERATORS: dict[str, Normals] = {"box_muller": box_muller, "table": table}
