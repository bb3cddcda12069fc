"""Tweedie's negative log-likelihood with the log link, for a variance of mean^power.

With a = 2 − power and b = power − 1, one row's loss is exp(az)/a + y·exp(−bz)/b.
At power 2 the first term is z, which gives the gamma loss.
"""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.loss.base import Observed
from hjrun.terms.loss.poisson import STEEPEST
from hjrun.terms.loss.rowwise import SmoothLoss, negative_entropy
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm

# Enough for bisection alone to take a bracket of 1e40 down to rounding.
MOST_STEPS = 200
# Newton's error is of the order of its last step's square, so after this one it is rounding.
LAST_STEP = 1e-9
# The variance of simulated data, over mean^power.
DISPERSION = 0.5


def _exp(s: Array) -> Array:
    return np.exp(np.minimum(s, STEEPEST))


def _integral(s: Array) -> Array:
    """exp(s), which goes on as a line beyond STEEPEST. Its derivative is `_exp`."""
    return _exp(s) * (1 + np.maximum(s - STEEPEST, 0))


class Tweedie(SmoothLoss):
    """The formulas, for the `power` that a subclass states."""

    response: ClassVar = "counts"
    most_curvature: ClassVar = None
    power: float

    @property
    def _exponents(self) -> tuple[float, float]:
        return 2 - self.power, self.power - 1

    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        zeros = np.count_nonzero(observed.weights * (observed.y == 0))
        if self.power == 2 and zeros:
            raise InputError(
                f"The gamma loss needs a response above 0, and it is 0 in {zeros:,} of "
                f"{observed.y.size:,} places. loss=tweedie with a power below 2 takes zeros."
            )
        return super().term(operator, observed)

    def rows(self, z: Array, y: Array) -> Array:
        a, b = self._exponents
        return (_integral(a * z) / a if a else z) + y * _integral(-b * z) / b

    def least(self, y: Array) -> Array:
        a, b = self._exponents
        return y**a / (a * b) if a else 1 + np.log(np.where(y > 0, y, 1.0))

    def slope(self, z: Array, y: Array) -> Array:
        a, b = self._exponents
        return _exp(a * z) - y * _exp(-b * z)

    def curvature(self, z: Array, y: Array) -> Array:
        a, b = self._exponents
        return a * _exp(a * z) + b * y * _exp(-b * z)

    def dual(self, v: Array, y: Array) -> Array:
        """v·z − rows(z, y) where the slope is v, in closed form for power 2 and for y = 0."""
        a, b = self._exponents
        if not a:
            return negative_entropy(1 - v) - (1 - v) * self.least(y)
        z, positive = np.zeros_like(v), np.where(y > 0, y, 1.0)
        with np.errstate(divide="ignore"):
            above, below = np.log(np.maximum(v, 0)), np.log(np.maximum(-v, 0))
        # Solve log(exp(az) + v⁻) = log(y·exp(−bz) + v⁺). The difference of the two sides rises,
        # and is convex or concave, so Newton's method converges from anywhere.
        for _ in range(MOST_STEPS):
            rising, falling = a * z, np.log(positive) - b * z
            left, right = np.logaddexp(rising, below), np.logaddexp(falling, above)
            step = (left - right) / (a * np.exp(rising - left) + b * np.exp(falling - right))
            z = z - step
            if not (np.abs(step) > LAST_STEP).any():
                break
        return np.where(y > 0, v * z - self.rows(z, y), (negative_entropy(v) - v) / a)

    def prox(self, v: Array, t: Array, y: Array) -> Array:
        """Solve z + t·slope(z) = v by Newton's method, and bisect where its steps do not halve."""
        # The slope is at most 1 for z ≤ 0, and at least −y for z ≥ 0.
        low, high = np.minimum(v - t, 0), np.maximum(v + t * y, 0)
        z, last = np.clip(v, low, high), 2 * (high - low)
        for _ in range(MOST_STEPS):
            excess = z - v + t * self.slope(z, y)
            low, high = np.where(excess < 0, z, low), np.where(excess > 0, z, high)
            step = excess / (1 + t * self.curvature(z, y))
            done = np.abs(step) <= LAST_STEP + 4 * np.spacing(np.abs(z))
            safe = (low <= z - step) & (z - step <= high) & (2 * np.abs(step) <= np.abs(last))
            last = np.where(done | safe, step, z - (low + high) / 2)
            z = z - last
            if done.all():
                break
        return z

    def formula(self, weight: str) -> str:
        a, b = self._exponents
        row = f"exp({a:g}z)/{a:g} + y·exp(−{b:g}z)/{b:g}" if a else "z + y·exp(−z)"
        return f"Σ {weight}({row})"

    def predict(self, z: Array) -> Array:
        return _exp(z)

    def guess(self, y: Array) -> Array:
        return np.log(np.where(y > 0, y, np.mean(y) / 2 or 1.0))

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        """A sum of a Poisson number of gamma variables, or at power 2 one of them."""
        (a, b), mean = self._exponents, self.predict(z)
        shape = rng.poisson(mean**a / (a * DISPERSION)) * a / b if a else 1 / DISPERSION
        return rng.gamma(shape, DISPERSION * b * mean**b)


@dataclass
class Config(Tweedie):
    power: float = 1.5

    def __post_init__(self) -> None:
        if not (isinstance(self.power, Real) and 1 < self.power <= 2):
            raise InputError(
                f"loss.power is {self.power!r}. It must be above 1 and at most 2. For power 1, use "
                "loss=poisson."
            )
