"""Structure in a function, found from its values alone.

Each test takes `function`, which maps (..., *shape) to (...), and a stack of `points`. A test on
`probes` decides how a term is sampled, and the same test near the iterate audits that decision.
"""

from typing import TypeAlias

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.term import Function

Rng: TypeAlias = np.random.Generator
AGREEMENT = 1e-11  # Symmetric values agree to this share,
VISIBLE = 1e-3  # unless the step is below this share of its centre.


def probes(shape: tuple[int, ...], rng: Rng, count: int) -> Array:
    """Points at every scale from 1e-12 to 1e12: of mixed signs, positive, negative, and uneven."""
    points = rng.standard_normal((count, *shape))
    points[1::4], points[2::4] = np.abs(points[1::4]), -np.abs(points[2::4])
    points[3::4] **= 5
    return (points.T * np.geomspace(1e-12, 1e12, count)).T


def agree(a: Array, b: Array) -> bool:
    """Whether the values are equal to rounding, and not all infinite."""
    return bool(np.isfinite(a).any() and np.isclose(a, b, rtol=AGREEMENT, atol=0).all())


def on_axis(radii: Array, shape: tuple[int, ...]) -> Array:
    """Blocks that hold `radii` (...) in their first coordinate, and zero elsewhere."""
    if shape == (1,):
        return radii[..., None]
    points = np.zeros((*radii.shape, *shape))
    points.reshape(*radii.shape, -1)[..., 0] = radii
    return points


def is_radial(function: Function, points: Array, axis_shape: tuple[int, ...]) -> bool:
    """Whether the value depends on the Euclidean norm alone, as seen in a block of `axis_shape`."""
    radii = np.linalg.norm(points.reshape(len(points), -1), axis=1)
    return agree(function(points), function(on_axis(radii, axis_shape)))


def is_separable(function: Function, points: Array, anchor: Array, size: int, rng: Rng) -> bool:
    """Whether the value is a sum over consecutive parts of `size` coordinates.

    Then swapping some parts between a point and the feasible `anchor` keeps their total value.
    """
    chosen = rng.random((len(points), anchor.size // size)) < 0.5
    chosen = np.repeat(chosen, size, axis=1).reshape(points.shape)
    one, other = np.where(chosen, points, anchor), np.where(chosen, anchor, points)
    return agree(function(points) + function(anchor[None]), function(one) + function(other))
