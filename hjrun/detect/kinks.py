"""The kink at zero of a function of single coordinates or of norms, from its values."""

from contextlib import suppress

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.detect.reduced import Radial
from hjrun.detect.sections import Parts, close
from hjrun.terms.term import BoundTerm, weighted

# A slope is a secant over one of these steps: the one that curvature and rounding spoil least.
STEPS = np.array([1e-5, 1e-8, 1e-11, 1e-14])


def block_values(view: BoundTerm, points: Array, ids: Index) -> Array:
    """The unweighted values of `points` (..., k, d), which are the nonzero entries of blocks."""
    if isinstance(view, Radial):
        return view.at_radii(np.linalg.norm(points, axis=-1), ids)
    shape = view.blocks.batches[0].places.shape[1:]
    return view.evaluate(points.reshape(*points.shape[:-1], *shape), ids)


def pointwise(view: BoundTerm) -> BoundTerm | None:
    """The same sum over coordinates from the function itself, if it takes blocks of one number.

    A value then costs one number, where a part's costs the whole block.
    """
    if not isinstance(view, Parts) or view.data is not None or view.blocks.largest > 1:
        return None
    if view.source.blocks.batches[0].places.ndim != 2:
        return None
    term = BoundTerm(view.name, view.function, view.blocks, view.operator)
    rng = np.random.default_rng(0)
    points = rng.standard_normal((8, view.blocks.size)) * np.logspace(-6, 3, 8)[:, None]
    points[::2] = np.abs(points[::2])
    # The function was not written for this shape, so it may fail in any way.
    with suppress(Exception), np.errstate(all="ignore"):
        if close(term.outer(points), view.outer(points)):
            return term
    return None


def secant_slopes(view: BoundTerm) -> tuple[Array, Array]:
    """The slopes of each block to the left and the right of zero, from its values.

    Each errs towards the other, so that no coordinate stays at zero that should move. With no
    kink they are equal.
    """
    ids = np.arange(view.blocks.count)

    def values(step: float) -> Array:
        return weighted(block_values(view, np.full((len(ids), 1), step), ids), view.blocks.weights)

    def slope(side: int) -> Array:
        near, far = (
            np.array([(values(step) - level) / step for step in side * stretch * STEPS])
            for stretch in (1, np.pi)
        )
        errors = np.where(near == far, 0.0, np.abs(far - near))
        best = errors.argmin(axis=0)
        return near[best, ids] - side * errors[best, ids]

    level = values(0.0)
    left, right = slope(-1), slope(1)
    middle = np.nan_to_num((left + right) / 2, posinf=0, neginf=0)
    return np.where(left < right, left, middle), np.where(left < right, right, middle)
