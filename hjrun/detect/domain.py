"""The domain of a function, which shows only in values of inf: points inside, and its boundary."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.term import Function

LOG_RANGE = 42.0  # The log of a point's excess lies within ± this.
BISECTIONS = 18  # So many give it to 0.03%.
NO_INTERIOR = (
    "A sampled term must be finite on a region with an interior, and none was found. An equality "
    "constraint needs an exact prox. For a region that is hard to find, give solve an x0 inside it."
)


def patterns(d: int) -> Array:
    """Vectors inside the common constraints: bounds, signs, order and curvature."""
    ramp = (np.arange(d) + 1) / (d + 1)
    shapes = [np.ones(d), ramp, ramp[::-1], 2 * ramp - 1, 4 * ramp * (1 - ramp)]
    shapes = shapes if d > 1 else shapes[:1]
    return np.concatenate([shapes, np.negative(shapes)])


def guesses(d: int) -> Iterator[Array]:
    """Stacks (N, d) of points that may be feasible: zero, then patterns at every scale."""
    yield np.zeros((1, d))
    for decade in sorted(range(-15, 15), key=lambda e: abs(e + 0.4)):
        sizes = np.logspace(decade, decade + 1, max(8, min(256, 2**16 // d)), endpoint=False)
        yield (sizes[:, None, None] * patterns(d)).reshape(-1, d)


def feasible_point(function: Function, shape: tuple[int, ...], known: Array) -> Array | None:
    """A block of this `shape` at which `function` is finite: zero, one of `known`, or a guess."""
    trials = guesses(math.prod(shape))
    for points in (p for group in ([next(trials), known], trials) for p in group):
        if not len(points):
            continue
        # A function may fail at scales that the run never visits.
        with suppress(InputError), np.errstate(all="ignore"):
            blocks = points.reshape(-1, *shape)
            if len(found := np.flatnonzero(np.isfinite(function(blocks)))):
                return blocks[found[len(found) // 2]]
    return None


def ray_excess(inside: Callable[[Array], np.ndarray], centre: Array, rays: Array) -> Array:
    """For each ray (m, d), nearly the least e > 0 at which centre + ray/(1 + e) is `inside`."""
    # Bisecting log e gives the same relative accuracy however near the boundary a point is.
    high, step = np.full(len(rays), LOG_RANGE), LOG_RANGE
    for _ in range(BISECTIONS):
        high -= step * inside(centre + rays / (1 + np.exp(high - step))[:, None])
        step /= 2
    return np.exp(high)


def with_boundary(function: Function, anchor: Array, points: Array) -> Array:
    """`points`, and pairs just inside and just outside the domain on the rays to some of them."""
    rays = (points[np.isinf(function(points))][:32] - anchor).reshape(-1, anchor.size)
    if not len(rays):
        return points

    def inside(flat: Array) -> np.ndarray:
        return np.isfinite(function(flat.reshape(-1, *anchor.shape)))

    edges = (rays / (1 + ray_excess(inside, anchor.ravel(), rays))[:, None]).reshape(
        -1, *anchor.shape
    )
    return np.concatenate([points, anchor + 0.998 * edges, anchor + 1.002 * edges])


def deep_point(inside: Callable[[Array], np.ndarray], points: Array, size: float) -> Array:
    """A point far from the boundary, or at least `size` from it, from some feasible `points`."""
    d = points.shape[1]
    rays = size * np.concatenate([np.eye(d), -np.eye(d)])

    def room(centre: Array) -> Array:
        return size / (1 + ray_excess(inside, centre, rays).reshape(2, d))

    # A mean of feasible points is feasible, and is deeper than a vertex among them.
    some = [points.mean(axis=0), *points[:: math.ceil(len(points) / 8)], points[-1]]
    some = [point for point in some if inside(point[None]).all()]
    centre = max(some, key=lambda point: np.log(room(point)).sum())
    for _ in range(30):
        ahead, behind = room(centre)
        if np.all(np.abs(ahead - behind) < 0.2 * (ahead + behind)):
            break
        move = (ahead - behind) / 2
        centre = centre + 0.5 * move / (1 + ray_excess(inside, centre, move[None])[0])
    if room(centre).min() < 1e-13 * max(size, np.abs(centre).max()):
        raise InputError(NO_INTERIOR)
    return centre
