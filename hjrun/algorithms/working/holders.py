"""Terms with a kink at zero, known by their slopes there, and any term on fewer coordinates."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hjrun.algorithms.request import Request
from hjrun.algorithms.working.lines import slopes_at_zero, taken
from hjrun.algorithms.working.roles import sorted_ranks, source
from hjrun.arrays import Array, Index, Matrix
from hjrun.errors import InputError
from hjrun.prox.structure.reduced import Radial
from hjrun.prox.structure.sections import Parts, close, leaders
from hjrun.terms.blocks import Batch, Blocks
from hjrun.terms.operators import MatrixOperator, Operator
from hjrun.terms.piecewise import PiecewiseLinear
from hjrun.terms.sorted import SortedL1
from hjrun.terms.term import BoundTerm, weighted

# A slope is a secant over one of these steps: the shortest whose rise stands clear of rounding.
STEPS, CLEAR = 2.0 ** np.array([-60, -45, -30, -20]), 1e-6


@dataclass(frozen=True)
class Holder:
    """A term whose entry i is x[places[i]], and each of whose blocks may rest at zero.

    `left` and `right` are the slopes of each block there. A sorted norm has `ranks` instead.
    """

    term: BoundTerm
    places: Index
    left: Array
    right: Array
    ranks: Array | None = None

    def touched(self, working: np.ndarray) -> np.ndarray:
        """Which blocks have a `working` coordinate."""
        return self.term.blocks.sums(working[self.places]) > 0

    def on(self, working: np.ndarray) -> BoundTerm | None:
        """The touched blocks as a term of the `working` coordinates."""
        term, ids = self.term, np.flatnonzero(self.touched(working))
        if not len(ids):
            return None
        inside = np.isin(term.blocks.owner, ids)
        entries = np.flatnonzero(inside if self.ranks is None else inside & working[self.places])
        rows = np.flatnonzero(working[self.places[entries]])
        columns = (np.cumsum(working) - 1)[self.places[entries[rows]]]
        shape = (len(entries), np.count_nonzero(working))
        operator = MatrixOperator(sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape))
        if self.ranks is not None:
            blocks = Blocks.consecutive(shape[:1], shape[0], 1.0)
            return SortedL1(term.name, self.ranks[: shape[0]], blocks, operator)
        batches = [
            Batch(np.searchsorted(ids, own[kept]), np.searchsorted(entries, places[kept]))
            for own, places in term.blocks.batches
            if (kept := np.isin(own, ids)).any()
        ]
        if term.has_prox and term.profile is not None:
            blocks, profile = Blocks(batches, len(entries), 1.0), taken(term.profile, ids)
            return PiecewiseLinear(term.name, term.function, blocks, operator, profile)
        blocks = Blocks(batches, len(entries), term.blocks.weights[ids])
        return _Some(term, ids, blocks, operator)


class _Some(BoundTerm):
    """The blocks `ids` of a term that is known by its values."""

    single_precision = False

    def __init__(self, whole: BoundTerm, ids: Index, blocks: Blocks, operator: Operator) -> None:
        super().__init__(whole.name, whole.function, blocks, operator)
        self.whole, self.ids = whole, ids
        # Blocks with data may differ, as parts of one function may.
        if whole.data is not None or isinstance(whole, Parts):
            self.data = np.zeros(blocks.size)

    def evaluate(self, points: Array, ids: Index) -> Array:
        return self.whole.evaluate(points, self.ids[ids])


def holder(request: Request, term: BoundTerm) -> Holder | None:
    """`term` as a holder, if it is a sum over coordinates or norms, or a sorted norm."""
    places = source(term)
    if places is None or term.smooth or term.centre is not None:
        return None
    if request.kind(term) == "exact":
        if (ranks := sorted_ranks(term)) is not None and term.blocks.count == 1:
            return Holder(term, places, -ranks[:1], ranks[:1], ranks)
        return None if term.profile is None else Holder(term, places, *slopes_at_zero(term.profile))
    view = request.view(term)
    if isinstance(view, Radial) and view.centre is None:
        return Holder(_values(view.source), places, *_secants(view))
    if view.blocks.largest > 1:
        return None
    view = _values(_pointwise(view) or view)
    return Holder(view, places, *_secants(view))


def _values(term: BoundTerm) -> BoundTerm:
    """`term` without the exact prox that it may have, which a sampled term must not use."""
    if not term.has_prox:
        return term
    return _Some(term, np.arange(term.blocks.count), term.blocks, term.operator)


def _pointwise(view: BoundTerm) -> BoundTerm | None:
    """The same sum over coordinates from the function itself, if it takes blocks of one number.

    A value then costs one number, where a part's costs the whole block.
    """
    if not isinstance(view, Parts) or view.data is not None:
        return None
    if view.source.blocks.batches[0].places.ndim != 2:
        return None
    term, rng = BoundTerm(view.name, view.function, view.blocks, view.operator), np.random.default_rng(0)
    points = rng.standard_normal((8, view.blocks.size)) * np.logspace(-6, 3, 8)[:, None]
    points[::2] = np.abs(points[::2])
    # The function was not written for this shape, so it may fail in any way.
    with suppress(Exception), np.errstate(all="ignore"):
        if close(term.outer(points), view.outer(points)):
            return term
    return None


def _secants(view: BoundTerm) -> tuple[Array, Array]:
    """The slopes of each block to the left and the right of zero, from its values."""
    ids = np.arange(view.blocks.count)

    def values(step: float, ids: Index) -> Array:
        points = np.full(len(ids), step)
        at = view.at_radii(points, ids) if isinstance(view, Radial) else view.evaluate(points[:, None], ids)
        return weighted(at, view.blocks.weights[ids])

    level, slopes = values(0.0, ids), np.zeros((2, len(ids)))
    for slope, side in zip(slopes, (-1, 1), strict=True):
        unclear = ids
        for step in side * STEPS:
            rise = values(step, unclear) - level[unclear]
            slope[unclear] = rise / step
            unclear = unclear[np.abs(rise) <= CLEAR * np.abs(level[unclear])]
            if not len(unclear):
                break
    return slopes[0], slopes[1]


def moved(term: BoundTerm, matrix: Matrix) -> BoundTerm:
    """`term`, acting through `matrix`."""
    copy = term.scaled(1.0)
    copy.operator = MatrixOperator(matrix)
    if isinstance(stated := getattr(copy, "source", None), BoundTerm):
        stated.operator = copy.operator
    return copy
