"""The value of `Forms` at one sample, in the sample's own precision."""

from typing import Any

import numpy as np
from numpy import uint64

from hjrun.arrays import Array
from hjrun.prox.hj.compiled.options import inlined_sum
from hjrun.prox.hj.forms import Forms

# Indices are unsigned wherever they are computed. The compiler would otherwise allow for negative
# ones, which count from the end, and could not vectorise the loop.
ONE = uint64(1)


@inlined_sum
def value(forms: Forms, y: Array, scratch: Array) -> float:
    """The sum of the parts that `forms` has. It may overwrite `y`, and `scratch` of that size."""
    total = 0.0
    if len(forms.l1_weights):
        total += _l1(y, forms.l1_weights)
    if len(forms.target):
        total += _squared_distance(y, forms.target) / 2
    if len(forms.group_weights):
        total += _group_norms(y, forms.group_weights, forms.starts, forms.members)
    if forms.tv_weight:
        total += forms.tv_weight * _tv(y, uint64(forms.row_length), uint64(forms.channels))
    if forms.difference_weight:
        total += forms.difference_weight * _l1_of_differences(y, forms.order, scratch)
    return total


@inlined_sum
def _l1(y: Array, weights: Array) -> float:
    total: Any = y.dtype.type(0)
    for j in range(len(y)):
        total += weights[j] * abs(y[j])
    return total


@inlined_sum
def _squared_distance(y: Array, target: Array) -> float:
    total: Any = y.dtype.type(0)
    for j in range(len(y)):
        total += (y[j] - target[j]) * (y[j] - target[j])
    return total


@inlined_sum
def _group_norms(y: Array, weights: Array, starts: np.ndarray, members: np.ndarray) -> float:
    total = 0.0
    for group in range(len(weights)):
        squares = y.dtype.type(0)
        for i in range(uint64(starts[group]), uint64(starts[group + 1])):
            squares += y[members[i]] * y[members[i]]
        total += weights[group] * np.sqrt(squares)
    return total


@inlined_sum
def _l1_of_differences(y: Array, order: int, scratch: Array) -> float:
    """Differences of differences, since one stencil of a high order would cancel more digits.

    This overwrites `y`.
    """
    length = len(y)
    for _ in range(order):
        length -= 1
        for j in range(uint64(length)):
            scratch[j] = y[j + ONE] - y[j]
        y, scratch = scratch, y
    total: Any = y.dtype.type(0)
    for j in range(length):
        total += abs(y[j])
    return total


@inlined_sum
def _tv(y: Array, row: uint64, pixel: uint64) -> float:
    """Isotropic, with a free boundary: the last row and column have one difference each."""
    total = 0.0
    last_row = uint64(len(y)) - row
    for first in range(uint64(0), last_row, row):
        in_row: Any = y.dtype.type(0)
        for j in range(first, first + row - pixel):
            down, across = y[j + row] - y[j], y[j + pixel] - y[j]
            in_row += np.sqrt(down * down + across * across)
        for j in range(first + row - pixel, first + row):
            in_row += abs(y[j + row] - y[j])
        total += in_row
    for j in range(last_row, uint64(len(y)) - pixel):
        total += abs(y[j + pixel] - y[j])
    return total
