"""One step of Shor's r-algorithm: subgradient descent with space dilation.

The rows of B span an ellipsoid that follows the level sets, and g = B·∂f(z) are the slopes of f
along them. A step walks past the minimum on a line, and contracts B where the slopes have changed:

    z ← z − t·Bᵀg/‖g‖,    r = (g₊ − g)/‖g₊ − g‖,    B ← B + (1/α − 1)·r·rᵀB.

Across a kink the change of slope is the kink's normal, so the ellipsoid flattens along the kink.
After a long walk h grows, which is how a run gets down a valley. In many unknowns that would undo
too many contractions, so there the ellipsoid is mostly stretched along the walk instead.
A step costs d + 1 values for the slopes, a few for the line, and d² operations.

See Shor (1985), "Minimization methods for non-differentiable functions", section 3.6.
"""

import math
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from hjrun.arrays import EPSILON, Array, norm, ratio
from hjrun.errors import InputError

DILATION = 6.0  # α.
MANY_UNKNOWNS = 100  # Beyond so many, steps are dear: α grows in proportion, and h hardly grows.
MOST_DILATION = 20.0
GENTLE_DILATION = 2.0  # α once rounding blurs the slopes.
LONG_WALK = 3  # In steps of h. From this length on, the steps double,
GROWTH = 1.2  # and h grows by this factor,
FAR_WALK = 10  # or beyond this length in proportion.
FEW_UNKNOWNS = 10  # With more, h grows by the root that gives the same gain in volume.
MOST_STEPS = 400  # On one line. By then they have grown by 1e119.
OVERSHOOT = 1e3  # No step may rise above a run's start by this many times its first promise.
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


class _Walk(NamedTuple):
    """Where a line search ended."""

    z: Array
    value: float
    length: float  # In steps of h.
    stride: float  # The last step, likewise.
    bend: float  # By how much f fell below the continuation of a chord, which convexity forbids.


def first_step(f: Function, z: Array, axes: Array, rise: float) -> Descent:
    """A run from z, which should lie on no kink, with `axes` along which f changes by `rise`."""
    axes = np.array(axes, order="C")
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
    axes, h, noise, size = descent.axes, descent.h, descent.noise, norm(descent.slopes)
    move = -(h / size * descent.slopes) @ axes
    walk = _line_search(f, descent, move)
    suspect = walk.bend > BEND_SHARE * abs(walk.value) and not descent.bent
    if suspect or (descent.steps + 1) % (NOISE_STEPS + len(move) // 4) == 0:
        measured = _noise(f, walk.z, descent.width * move, size * h) or noise
        # Where rounding matters it changes slowly, and one measurement may well fall short.
        noise = max(measured, noise / 2) if descent.blurred else measured
    growth, stretch = _lengthening(walk)
    h *= growth
    width = math.sqrt(descent.width * _width(descent.slopes, h, noise))
    slopes = _slopes(f, walk.z, axes, width, h * min(stretch, 1.0))
    # The walk may have ended on a far gentler piece of f, whose slopes rounding has drowned.
    if (wider := min(_width(slopes, h, noise), CENTRAL_WIDTH)) > SIGNAL * width:
        width, slopes = wider, _slopes(f, walk.z, axes, wider, h * min(stretch, 1.0))
    dilation = min(DILATION * size_factor(len(move)), MOST_DILATION)
    if width > CENTRAL_WIDTH:
        dilation = GENTLE_DILATION
    if stretch != 1:
        slopes = _dilate(axes, slopes, descent.slopes, stretch)
    if 0 < norm(change := slopes - stretch * descent.slopes) < math.inf:
        slopes = _dilate(axes, slopes, change, 1 / dilation)
    return descent._replace(
        z=walk.z,
        slopes=slopes,
        value=walk.value,
        h=h * shrink if walk.length <= 1 and not descent.blurred else h,
        width=width,
        noise=noise,
        steps=descent.steps + 1,
        bent=descent.bent or (suspect and walk.bend > BEND_NOISE * noise),
    )


def size_factor(size: int) -> float:
    """1 for up to MANY_UNKNOWNS, and beyond that the multiple of them, up to 10."""
    return min(max(size / MANY_UNKNOWNS, 1.0), 10.0)


def _lengthening(walk: _Walk) -> tuple[float, float]:
    """The factors on h, and on the ellipsoid along the `walk`, that would have shortened it."""
    if walk.length < LONG_WALK:
        return 1.0, min(walk.stride, 1.0)
    power = min(1, FEW_UNKNOWNS / len(walk.z)) / size_factor(len(walk.z)) ** 2
    growth = (GROWTH * max(1, walk.length / FAR_WALK)) ** power
    return growth, max(1.0, walk.length / LONG_WALK / growth)


def _width(slopes: Array, h: float, noise: float) -> float:
    """The width at which differences of this size would stand clear of the `noise`."""
    wanted = ratio(SIGNAL * math.sqrt(len(slopes)) * noise, norm(slopes) * h)
    return min(max(wanted, LEAST_WIDTH), MOST_WIDTH)


def _slopes(f: Function, z: Array, axes: Array, width: float, h: float) -> Array:
    ahead = f.slopes(z, axes, width * h)
    return (ahead + f.slopes(z, axes, -width * h)) / 2 if width > CENTRAL_WIDTH else ahead


def _dilate(axes: Array, slopes: Array, along: Array, factor: float) -> Array:
    """B ← B + (factor − 1)·r·rᵀB in place, for the unit r `along`. Returns the new `slopes`."""
    from scipy.linalg.blas import dger

    r = along / norm(along)
    dger(factor - 1, r @ axes, r, a=axes.T, overwrite_a=True)
    return slopes + (factor - 1) * (r @ slopes) * r


def _line_search(f: Function, descent: Descent, move: Array) -> _Walk:
    """The first point along multiples of `move` at which f no longer falls.

    Stopping beyond the minimum is what reveals a kink.
    """
    walk = _Walk(descent.z, descent.value, 0.0, 1.0, 0.0)
    ahead = min(10 * descent.width, 1.0)  # The share of a step over which f's slope is taken.
    for _ in range(MOST_STEPS):
        z, value, length, stride, bend = walk
        try:
            share = f.before_wall(z, stride * move, ahead)
            points = z + share * stride * np.array([[1], [1 + ahead]]) * move
            here, beyond = map(float, f.values(points))
        except (InputError, FloatingPointError):
            # A function may fail far out. If it fails nearby too, the fault is its own.
            if stride < LEAST_WIDTH:
                raise
            here = beyond = math.inf
        if not here <= descent.ceiling:
            walk = walk._replace(stride=stride / 4)
            continue
        bend = max(bend, here + ahead * (here - value) - beyond)
        walk = _Walk(points[0], here, length + share * stride, stride, bend)
        if share < 1 or not beyond < here:
            break
        if walk.length >= LONG_WALK * stride:
            walk = walk._replace(stride=2 * stride)
    return walk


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
