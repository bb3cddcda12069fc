"""Published convex test problems with kinks, each one plain function with a known optimum."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array

LUKSAN = "Lukšan and Vlček (2000), Test problems for nonsmooth optimization"
HAARALA = "Haarala, Miettinen and Mäkelä (2004), New limited memory bundle method"
NESTEROV = "Nesterov's badly conditioned maximum"


class Published(NamedTuple):
    """`function` maps a stack of points (..., n) to their values."""

    function: Callable[[Array], Array]
    start: Array
    optimum: float
    source: str

    def gap(self, value: float) -> float:
        """The excess of `value`, relative to the optimum, or to the first value if that is 0."""
        return (value - self.optimum) / abs(self.optimum or float(self.function(self.start)))


def _cb3_sums(x: Array) -> Array:
    """The three functions of Charalambous and Bandler, summed over neighbours."""
    left, right = x[..., :-1], x[..., 1:]
    quartic = np.square(left * left) + right * right
    pieces = (quartic, (2 - left) ** 2 + (2 - right) ** 2, 2 * np.exp(right - left))
    return np.stack([piece.sum(axis=-1) for piece in pieces])


def chained_cb3(n: int) -> Published:
    """CB3 for n = 2, and otherwise chained CB3 II."""
    source = LUKSAN if n == 2 else HAARALA
    return Published(lambda x: _cb3_sums(x).max(axis=0), np.full(n, 2.0), 2.0 * (n - 1), source)


def chained_lq(n: int) -> Published:
    """Σ max(−x_i − x_(i+1), −x_i − x_(i+1) + x_i² + x_(i+1)² − 1), which is LQ for n = 2."""

    def function(x: Array) -> Array:
        left, right = x[..., :-1], x[..., 1:]
        return (np.maximum(left * left + right * right - 1, 0) - left - right).sum(axis=-1)

    source = LUKSAN if n == 2 else HAARALA
    return Published(function, np.full(n, -0.5), -math.sqrt(2) * (n - 1), source)


def maxquad(n: int = 10) -> Published:
    """Lemaréchal's maximum of five quadratics xᵀA_k x − b_k·x."""
    index, forms, shifts = np.arange(1.0, n + 1), [], []
    low, high = np.minimum.outer(index, index), np.maximum.outer(index, index)
    for k in range(1, 6):
        A = np.exp(low / high) * np.cos(low * high) * math.sin(k) * (low < high)
        forms.append(A + np.diag(index / n * abs(math.sin(k)) + np.abs(A).sum(axis=1)))
        shifts.append(np.exp(index / k) * np.sin(index * k))

    def function(x: Array) -> Array:
        return np.max([((x @ A - b) * x).sum(-1) for A, b in zip(forms, shifts, strict=True)], 0)

    return Published(function, np.ones(n), -0.8414083345964, LUKSAN)


def _ramp(n: int) -> Array:
    """1, 2, …, n, with the second half negative."""
    index = np.arange(1.0, n + 1)
    return np.where(index <= n // 2, index, -index)


def maxq(n: int) -> Published:
    """max x_i²."""
    return Published(lambda x: (x * x).max(axis=-1), _ramp(n), 0.0, LUKSAN)


def maxl(n: int) -> Published:
    """max |x_i|."""
    return Published(lambda x: np.abs(x).max(axis=-1), _ramp(n), 0.0, LUKSAN)


def goffin(n: int) -> Published:
    """n·max x_i − Σ x_i."""
    start = np.arange(n) - (n - 1) / 2
    return Published(lambda x: n * x.max(axis=-1) - x.sum(axis=-1), start, 0.0, LUKSAN)


def mxhilb(n: int) -> Published:
    """‖Hx‖∞, for the Hilbert matrix H."""
    hilbert = 1 / (1 + np.add.outer(np.arange(n), np.arange(n)))
    return Published(lambda x: np.abs(x @ hilbert).max(axis=-1), np.ones(n), 0.0, LUKSAN)


def nesterov(n: int) -> Published:
    """max(|x_1|, |x_i − 2x_(i−1)|), whose level sets are 2ⁿ times as long as they are wide."""

    def function(x: Array) -> Array:
        links = np.concatenate([x[..., :1], x[..., 1:] - 2 * x[..., :-1]], axis=-1)
        return np.abs(links).max(axis=-1)

    return Published(function, np.ones(n), 0.0, NESTEROV)
