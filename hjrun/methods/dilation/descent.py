"""One step of Shor's r-algorithm: subgradient descent with space dilation.

The rows of B span an ellipsoid that follows the level sets, and g = B·∂f(z) are the slopes of f
along them. A step walks past the minimum on a line, and contracts B where the slopes have changed:

    z ← z − t·Bᵀg/‖g‖,    r = (g₊ − g)/‖g₊ − g‖,    B ← B + (1/α − 1)·r·rᵀB.

Across a kink the change of slope is the kink's normal, so the ellipsoid flattens along the kink.
A step costs d + 1 values for the slopes, a few for the line, and d² operations.

See Shor (1985), "Minimization methods for non-differentiable functions", section 3.6. The rule for
the step is that of Stetsyuk (2017), "Theory and software implementations of Shor's r-algorithms".
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from hjrun.arrays import EPSILON, Array, norm
from hjrun.errors import InputError

DILATION = 3.0  # α.
SHRINK = 0.95  # The factor on the step h, if a single one has passed the minimum.
GROWTH = 1.2  # The factor on h after every third,
PATIENT_STEPS = 9  # and after so many on one line, h doubles each time.
MOST_STEPS = 400  # On one line. By then h has grown by 1e117.
OVERSHOOT = 1e3  # A step that raises f by this many times what it promised is taken back.
LEAST_WIDTH = 1e-4  # The width of a difference, as a share of the step, where rounding allows it.
MOST_WIDTH = 0.1
SIGNAL = 100  # A difference should be this many times the rounding in all d of them.
OFFSET = 1e-2  # A run begins this far from its centre, which may lie on every kink at once.
NOISE_STEPS = 4  # The rounding is measured after so many steps, and a quarter of d more.


class Function(Protocol):
    """What the descent minimises."""

    def values(self, points: Array) -> Array:
        """f at `points` (N, d)."""

    def slopes(self, z: Array, axes: Array, width: float) -> Array:
        """The derivatives at z along `axes` (d, d), by differences over `width` of each."""


class Descent(NamedTuple):
    """A run of the r-algorithm."""

    z: Array
    axes: Array  # B. A step changes it in place, after its last value.
    slopes: Array  # g.
    value: float
    h: float = 1.0
    width: float = LEAST_WIDTH
    noise: float = 0.0  # The standard deviation of the rounding in f near z.
    steps: int = 0

    @property
    def promise(self) -> float:
        """How far f could fall within the ellipsoid. It estimates the gap, and is no bound."""
        return self.h * norm(self.slopes) * math.sqrt(len(self.z))


def begin(f: Function, centre: Array, axes: Array, rng: np.random.Generator) -> Descent:
    """A run from a random point near `centre`."""
    z = centre + OFFSET * rng.standard_normal(len(axes)) @ axes
    axes = np.array(axes, order="C")
    return Descent(z, axes, f.slopes(z, axes, LEAST_WIDTH), float(f.values(z[None])[0]))


def step(f: Function, descent: Descent) -> Descent:
    """The next state. The slopes must not all be zero."""
    from scipy.linalg.blas import dger

    axes, size = descent.axes, norm(descent.slopes)
    direction = -(descent.slopes / size) @ axes
    z, value, h = _line_search(f, descent, direction)
    noise, width = descent.noise, descent.width
    if descent.steps % (NOISE_STEPS + len(z) // 4) == 0:
        noise = _noise(f, z, width * h * direction) or noise
    wanted = SIGNAL * math.sqrt(len(z)) * noise / (size * h)
    width = min(max(math.sqrt(width * wanted), LEAST_WIDTH), MOST_WIDTH)
    slopes = f.slopes(z, axes, width * h)
    if 0 < (change := norm(slopes - descent.slopes)) < math.inf:
        r, contraction = (slopes - descent.slopes) / change, 1 / DILATION - 1
        dger(contraction, r @ axes, r, a=axes.T, overwrite_a=True)
        slopes += contraction * (r @ slopes) * r
    return Descent(z, axes, slopes, value, h, width, noise, descent.steps + 1)


def _line_search(f: Function, descent: Descent, direction: Array) -> tuple[Array, float, float]:
    """The first point on the line at which f no longer falls, with its value and the next h.

    Stopping beyond the minimum is what reveals a kink.
    """
    z, value, h, taken = descent.z, descent.value, descent.h, 0
    size, failure = norm(descent.slopes), None
    for _ in range(MOST_STEPS):
        points = z + h * np.array([[1], [1 + 10 * descent.width]]) * direction
        try:
            (here, beyond), failure = f.values(points), None
        except (InputError, FloatingPointError):
            # A function may fail far out. If it fails at a shorter step too, the fault is its own.
            if failure and h < EPSILON * descent.h:
                raise
            here, failure = math.inf, True
        if not here - value <= OVERSHOOT * (size * h + descent.noise + EPSILON * abs(value)):
            h /= 4
            continue
        z, value, taken = points[0], float(here), taken + 1
        if not beyond < here:
            return z, value, h * SHRINK if taken == 1 else h
        if taken > PATIENT_STEPS:
            h *= 2
        elif taken % 3 == 0:
            h *= GROWTH
    return z, value, h


def _noise(f: Function, z: Array, move: Array) -> float:
    """The rounding in f near z: the larger of what two kinds of probe show, or 0 if neither does.

    Third differences along a short line show the function's own, as in Moré and Wild (2011),
    "Estimating computational noise". Moves in the last digit of z show that of the point.
    """
    signs = np.sign(np.cos(np.outer([1.0, 2.3, 4.1], np.arange(1, len(z) + 1) ** 2)))
    line = z + np.arange(8)[:, None] * move
    values = f.values(np.concatenate([line, z * (1 + 2 * EPSILON * signs)]))
    # A third difference of noise has a median of three standard deviations.
    own = float(np.median(np.abs(np.diff(values[:8], 3)))) / 3
    of_point = float(np.abs(values[8:] - values[0]).mean()) / 8
    if not math.isfinite(own + of_point) or not np.ptp(values):
        return 0.0
    return max(own, of_point, EPSILON / 4 * abs(float(values[0])))
