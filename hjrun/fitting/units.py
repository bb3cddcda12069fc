"""The units in which a user's function sees the coefficients, when the columns are standardised.

A penalty sees each β_j times its column's deviation, and a constraint sees β_j itself.
Nothing declares which of them a function is, so its values decide: a constraint's are 0 or inf.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse

from hjrun.arrays import Array
from hjrun.detect.domain import patterns
from hjrun.detect.sections import levels
from hjrun.errors import InputError
from hjrun.terms.penalty.base import Space, composed
from hjrun.terms.term import BoundTerm, weighted
from hjrun.terms.user import UserTerm

SIZES = np.geomspace(1e-8, 1e8, 9)  # Of the probes. Coefficients of any usual unit lie within.
STRETCH = 100.0  # The ratio of two sizes, so that stretched probes cross any bound between them.


def in_their_units(term: BoundTerm, space: Space) -> tuple[BoundTerm, str | None]:
    """`term`, on the unscaled β if it is a user's constraint, and a warning if it is partly one."""
    if space.scale is None or not isinstance(term, UserTerm):
        return term, None
    values = _probed(term)
    constraint = not np.isnan(values).all() and not values[np.isfinite(values)].any()
    # Bounds on single signs keep the methods that need a term of the variable itself.
    if constraint and not (term.blocks.largest == 1 and _bounds_only_signs(term, values)):
        unscaling = np.append(1 / space.units, np.ones(space.intercepts))
        return composed(term, sparse.diags_array(unscaling, format="csr")), None
    if not np.isinf(values).any() or _bounds_only_signs(term, values):
        return term, None
    return term, (
        f"{term.who} is both a penalty and a constraint, so its constraint holds for the "
        "standardised coefficients. For it to hold in your units, give it as a term of its own."
    )


def _bounds_only_signs(term: BoundTerm, values: Array) -> bool:
    """Whether the domain is the same in any units, as that of β ≥ 0 is."""
    if term.operator.source is None:
        return False
    stretched = _probed(term, np.geomspace(STRETCH, STRETCH**2, term.blocks.size))
    known = ~np.isnan(values) & ~np.isnan(stretched)
    return np.array_equal(np.isinf(values[known]), np.isinf(stretched[known]))


def _probed(term: BoundTerm, stretch: Array | float = 1.0) -> Array:
    """Each block's value (sizes, directions, blocks), with NaN where the function fails."""
    size = term.blocks.size
    # One coordinate alone, and a pair that sums to zero, lie in domains that the patterns miss.
    first, second = np.eye(2, size)
    directions = stretch * np.vstack([patterns(size), first, first - second])
    # An infinite weight makes a constraint of any function.
    hardness = np.where(np.isinf(term.blocks.weights), np.inf, 1.0)
    values = np.full((len(SIZES), len(directions), term.blocks.count), np.nan)
    for k, length in enumerate(SIZES):
        # An overflow is no constraint, and a function may fail where the run never goes.
        with suppress(InputError, FloatingPointError), np.errstate(all="ignore", over="raise"):
            values[k] = weighted(levels(term, length * directions), hardness)
    return values
