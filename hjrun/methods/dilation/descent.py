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
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from hjrun.arrays import EPSILON, Array, norm
from hjrun.errors import InputError

DILATION = 3.0  # α.
GENTLE_DILATION = 2.0  # α once rounding blurs the slopes.
GROWTH = 1.2  # The factor on the step h after every third one on a line.
PATIENT_STEPS = 9  # After so many on one line, h doubles each time.
MOST_STEPS = 400  # On one line. By then h has grown by 1e117.
OVERSHOOT = 1e3  # No step may rise above a run's start by this many times its first promise.
OFFSET = 1e-2  # A run begins this far from its centre, which may lie on every kink at once.
# The width of a difference, as a share of the step:
LEAST_WIDTH = 1e-4  # where rounding allows it, so that few kinks lie within it;
CENTRAL_WIDTH = 0.02  # beyond this the differences are central, which takes twice the values;
MOST_WIDTH = 0.5  # and at most.
SIGNAL = 30  # A difference should be this many times the rounding in all d of them.
NOISE_STEPS = 6  # The rounding is measured after so many steps, and a quarter of d more.
ROUNDINGS = 8.0 ** np.arange(1, 8)  # The moves that probe the rounding of z, in units of that.
# A bend downwards counts if it is this many times the rounding, and this share of the value.
BEND_NOISE = 1e3
BEND_SHARE = 1e-6


class Function(Protocol):
    """What the descent minimises."""

    def values(self, points: Array) -> Array:
        """f at `points` (N, d)."""

    def slopes(self, z: Array, axes: Array, width: float) -> Array:
        """The derivatives at z along `axes` (d, d), by differences over `width` of each."""

    def before_wall(self, z: Array, move: Array, ahead: float) -> float:
        """The share of a `move` to take, which is 1 unless f turns just before a wall."""


class Descent(NamedTuple):
    """A run of the r-algorithm."""

    z: Array
    axes: Array  # B. A step changes it in place, after its last value.
    slopes: Array  # g.
    value: float
    ceiling: float = math.inf  # A step that ends above this is taken back.
    h: float = 1.0
    width: float = LEAST_WIDTH
    noise: float = 0.0  # The standard deviation of the rounding in f near z.
    steps: int = 0
    bent: bool = False  # Whether f has bent downwards on some line.

    @property
    def promise(self) -> float:
        """How far f could fall within the ellipsoid. It estimates the gap, and is no bound."""
        return self.h * norm(self.slopes) * math.sqrt(len(self.z))

    @property
    def blurred(self) -> bool:
        """Whether rounding has forced the differences to be wide."""
        return self.width > CENTRAL_WIDTH


class _Stop(NamedTuple):
    """Where a line search ended."""

    z: Array
    value: float
    h: float
    steps: int
    bend: float  # By how much f fell below the continuation of a chord, which convexity forbids.


def first_step(f: Function, centre: Array, axes: Array, rise: float, rng: Generator) -> Descent:
    """A run from a random point near `centre`, with `axes` along which f changes by `rise`."""
    z, axes = centre + OFFSET * rng.standard_normal(len(axes)) @ axes, np.array(axes, order="C")
    noise = _noise(f, z, LEAST_WIDTH * axes[0], rise)
    width = min(max(SIGNAL * noise / rise, LEAST_WIDTH), MOST_WIDTH)
    value = float(f.values(z[None])[0])
    first = Descent(z, axes, f.slopes(z, axes, width), value, width=width, noise=noise)
    return first._replace(ceiling=value + OVERSHOOT * max(first.promise, rise))


def next_step(f: Function, descent: Descent, shrink: float = 1.0) -> Descent:
    """The next state, from slopes that are not all zero.

    If the first step on the line passes the minimum, h is multiplied by `shrink`. That is quicker
    on smooth functions, but it also shortens the axes along which nothing has been learnt.
    """
    from scipy.linalg.blas import dger

    axes, size, noise = descent.axes, norm(descent.slopes), descent.noise
    direction = -(descent.slopes / size) @ axes
    z, value, h, steps, bend = _line_search(f, descent, direction)
    h *= shrink if steps == 1 else 1
    suspect = bend > BEND_SHARE * abs(value) and not descent.bent
    if suspect or (descent.steps + 1) % (NOISE_STEPS + len(z) // 4) == 0:
        measured = _noise(f, z, descent.width * h * direction, size * h) or noise
        # Where rounding matters it changes slowly, and one measurement may well fall short.
        noise = max(measured, noise / 2) if descent.blurred else measured
    wanted = SIGNAL * math.sqrt(len(z)) * noise / (size * h)
    width = min(max(math.sqrt(descent.width * wanted), LEAST_WIDTH), MOST_WIDTH)
    slopes, dilation = f.slopes(z, axes, width * h), DILATION
    if width > CENTRAL_WIDTH:
        slopes, dilation = (slopes + f.slopes(z, axes, -width * h)) / 2, GENTLE_DILATION
    if 0 < (change := norm(slopes - descent.slopes)) < math.inf:
        r, contraction = (slopes - descent.slopes) / change, 1 / dilation - 1
        dger(contraction, r @ axes, r, a=axes.T, overwrite_a=True)
        slopes += contraction * (r @ slopes) * r
    bent = descent.bent or (suspect and bend > BEND_NOISE * noise)
    moved = descent._replace(z=z, slopes=slopes, value=value, h=h, steps=descent.steps + 1)
    return moved._replace(width=width, noise=noise, bent=bent)


def _line_search(f: Function, descent: Descent, direction: Array) -> _Stop:
    """The first point on the line at which f no longer falls.

    Stopping beyond the minimum is what reveals a kink.
    """
    stop = _Stop(descent.z, descent.value, descent.h, 0, 0.0)
    ahead = min(10 * descent.width, 1.0)  # The share of a step over which f's slope is taken.
    for _ in range(MOST_STEPS):
        z, value, h, steps, bend = stop
        try:
            share = f.before_wall(z, h * direction, ahead)
            points = z + share * h * np.array([[1], [1 + ahead]]) * direction
            here, beyond = map(float, f.values(points))
        except (InputError, FloatingPointError):
            # A function may fail far out. If it fails nearby too, the fault is its own.
            if h < LEAST_WIDTH * descent.h:
                raise
            here = beyond = math.inf
        if not here <= descent.ceiling:
            stop = stop._replace(h=h / 4)
            continue
        bend = max(bend, here + ahead * (here - value) - beyond)
        stop = _Stop(points[0], here, h, steps + 1, bend)
        if share < 1 or not beyond < here:
            break
        if stop.steps > PATIENT_STEPS:
            stop = stop._replace(h=2 * h)
        elif stop.steps % 3 == 0:
            stop = stop._replace(h=GROWTH * h)
    return stop


def _noise(f: Function, z: Array, move: Array, change: float) -> float:
    """The rounding in f near z: the larger of what two kinds of probe show, or 0 if neither does.

    Third differences along a short `move` show the function's own, as in Moré and Wild (2011),
    "Estimating computational noise". Multiples of the rounding of z show what that does to f. They
    go on until f has made a step's `change`, since a piece of f that is near may be far steeper.
    """
    line = z + np.arange(7)[:, None] * move
    jitter = EPSILON / 4 * ROUNDINGS[:, None] * np.sign(mixtures(len(ROUNDINGS), len(z)))
    values = f.values(np.concatenate([line, z * (1 + jitter)]))
    # A third difference of noise has a median of three standard deviations.
    own = float(np.median(np.abs(np.diff(values[: len(line)], 3)))) / 3
    changes = np.abs(values[len(line) :] - values[0])
    changes[1:] = np.minimum(changes[1:], change)
    of_point = float((changes / ROUNDINGS).max())
    if not math.isfinite(own + of_point) or not np.ptp(values):
        return 0.0
    return max(own, of_point, EPSILON / 4 * abs(float(values[0])))


@cache
def mixtures(count: int, size: int) -> Array:
    """Fixed random vectors (count, size), for probes that should favour no direction."""
    return np.random.default_rng(0).standard_normal((count, size))
