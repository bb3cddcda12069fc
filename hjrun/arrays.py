"""The array types of the package, and the helpers that every layer needs."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.intp]
# A dense array, a SciPy sparse array or a SciPy LinearOperator.
Matrix: TypeAlias = Any

EPSILON = float(np.finfo(float).eps)
# The share of a computed sum, or of the sum of its parts' sizes, that may be rounding.
ROUNDING = 1e-14
VALUE_ROUNDING = 16 * EPSILON  # The relative error of a value that took a few operations.
TINY = 1e-300  # Keeps a denominator from being zero.


def norm(x: Array) -> float:
    """The Euclidean norm of all entries, without the overhead of `numpy.linalg.norm`."""
    return math.sqrt(np.vdot(x, x))


def ratio(size: float, scale: float) -> float:
    """`size / scale`, where 0/0 counts as 0."""
    return size / scale if scale else (math.inf if size else 0.0)


def block_rounding(size: int) -> float:
    """The relative error by which two ways to compute a function of `size` numbers may differ."""
    return 16 * VALUE_ROUNDING + size * EPSILON
