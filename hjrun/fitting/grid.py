"""The factors on the penalties' weights at which a path is solved."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.fitting.null import NoNullModel, kinked, null_directions
from hjrun.fitting.prepare import Prepared
from hjrun.fitting.span import weight_span
from hjrun.fitting.threshold import null_model
from hjrun.settings import require_number
from hjrun.solver.loop import blas
from hjrun.terms.bounds import Bounds

POINTS = 50  # Over four decades, neighbouring weights then differ by a fifth.
MOST_POINTS = 10_000  # More are taken for a mistake.
# Where a path ends, as a share of where it begins:
TALL = 1e-4  # glmnet's, for at least as many rows as columns.
WIDE = 1e-2  # glmnet's for fewer, where the fit soon passes through every row.
SIGNAL = 1e-3  # The most for a signal or an image.
# A signal's path ends this far below the weight at which averaging neighbours begins to pay.
BELOW_NOISE = 0.1


class Grid(NamedTuple):
    """Falling `scales`, and a sentence on how they were chosen."""

    scales: Array
    how: str
    null: Array | None = None  # The solver's variable at the first scale, if it is the null model.


def check_grid(n: Any, min_fraction: Any, scales: Any, keys: Sequence[str]) -> None:
    """Refuse what `grid_for` cannot use. `keys` are the user's names for the three."""
    require_number(keys[0], n, positive=True, whole=True, most=MOST_POINTS)
    require_number(keys[1], min_fraction, positive=True)
    if min_fraction is not None and min_fraction >= 1:
        raise InputError(f"{keys[1]} is {min_fraction:g}. It must be below 1, as 0.01 is.")
    if scales is None:
        return
    if n is not None or min_fraction is not None:
        raise InputError(f"{keys[2]} lists the whole path, so leave out {keys[0]} and {keys[1]}.")
    if not len(scales):
        raise InputError(f"{keys[2]} is empty. It needs at least one number.")
    for scale in scales:
        require_number(f"A value of {keys[2]}", math.nan if scale is None else scale, positive=True)


def grid_for(
    prepared: Prepared,
    n: int | None = None,
    min_fraction: float | None = None,
    scales: Sequence[float] | None = None,
) -> Grid:
    """The given `scales`, or `n` in equal ratios down to `min_fraction` of the first."""
    if scales is not None:
        return Grid(np.unique(np.asarray(scales, float))[::-1], "The factors were given.")
    problem, count = prepared.problem, n or POINTS
    weighted = (term for term in problem.penalties if not isinstance(term, Bounds))
    if not any(term.blocks.weights.any() for term in weighted):
        return Grid(np.ones(1), "No penalty has a weight to vary, so the path is one fit.")
    with blas().limit(limits=1):
        try:
            _check_free(prepared)
            x, top = null_model(problem)
            if not 0 < top < math.inf:
                raise NoNullModel("the penalties are zero at the fit that has none")
        except NoNullModel as reason:
            return _searched(prepared, count, min_fraction, str(reason))
        fraction = min_fraction or _fraction(prepared, top)
    how = f"From the least weight that gives the null model, down to {fraction:.2g} of it."
    how = how if count > 1 else "The least weight that gives the null model."
    return Grid(np.geomspace(top, top * fraction, count), how, x)


def _check_free(prepared: Prepared) -> None:
    """What the penalties leave free must not be enough to pass through every row."""
    problem, X = prepared.problem, prepared.data.X
    if X is None or X.shape[1] < X.shape[0]:
        return
    free = null_directions(problem).shape[1] * len(problem.start) // problem.start.size
    if free < X.shape[0]:
        return
    reason = f"the penalties leave {free:,} columns free, which can fit all {X.shape[0]:,} rows"
    if len(kinked(problem)) < len(problem.penalties):
        raise NoNullModel(reason)
    raise InputError(
        f"No weight can be chosen: {reason} at any weight. A column that is in no group is free. "
        "Add a penalty on every column, as in penalty=[group,l1]."
    )


def _searched(prepared: Prepared, count: int, min_fraction: float | None, reason: str) -> Grid:
    why = f"There is no null model to start from: {reason}."
    if (span := weight_span(prepared.problem)) is None:
        return Grid(np.ones(1), f"{why} No weight changes the loss, so the path is one fit.")
    top, bottom = span
    end = "to where a smaller weight no longer lowers it"
    if min_fraction:
        bottom, end = top * min_fraction, f"down to {min_fraction:.2g} of that"
    how = f"{why} Trial fits set the path: from where a larger weight no longer raises the loss,"
    return Grid(np.geomspace(top, bottom, count), f"{how} {end}.")


def _fraction(prepared: Prepared, top: float) -> float:
    if (X := prepared.data.X) is not None:
        return WIDE if X.shape[0] < X.shape[1] else TALL
    # The null model's weight grows as a power of a signal's length, and the useful ones do not.
    from scipy.ndimage import uniform_filter

    problem, rough = prepared.problem, prepared.problem.start
    smooth = uniform_filter(rough, (3, 3, 1)[: rough.ndim], mode="nearest")
    terms = (term for term in problem.terms if not isinstance(term, Bounds))
    cost, *changes = (float(t.value(smooth.ravel())) - float(t.value(rough.ravel())) for t in terms)
    saving = -sum(changes)
    if not (0 < cost < math.inf and 0 < saving < math.inf):
        return TALL
    return min(SIGNAL, BELOW_NOISE * cost / saving / top)
