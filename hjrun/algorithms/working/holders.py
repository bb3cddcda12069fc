"""Terms with a kink at zero, known by their slopes there, and any term on fewer coordinates."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hjrun.algorithms.request import Request
from hjrun.algorithms.working.lines import slopes_at_zero, taken
from hjrun.algorithms.working.roles import source
from hjrun.arrays import Array, Index, Matrix
from hjrun.errors import InputError
from hjrun.prox.structure.reduced import Radial
from hjrun.prox.structure.sections import Parts, close
from hjrun.terms.blocks import Blocks
from hjrun.terms.operators import MatrixOperator, Operator, Selection
from hjrun.terms.piecewise import PiecewiseLinear
from hjrun.terms.term import BoundTerm, weighted

# A slope is a secant over one of these steps: the one that curvature and rounding spoil least.
STEPS = np.array([1e-5, 1e-8, 1e-11, 1e-14])


@dataclass(frozen=True)
class Holder:
    """A term whose entry i is x[places[i]], and which is a function of single entries or of norms.

    `left` and `right` are the slopes of each block at zero.
    """

    term: BoundTerm
    sampled: bool
    places: Index
    left: Array
    right: Array

    def touched(self, working: np.ndarray) -> np.ndarray:
        """Which blocks have a `working` coordinate."""
        return self.term.blocks.sums(working[self.places]) > 0

    def on(self, working: np.ndarray) -> BoundTerm | None:
        """The touched blocks, as a term of the `working` coordinates."""
        term, owner = self.term, self.term.blocks.owner
        entries = np.flatnonzero(working[self.places] & (owner < term.blocks.count))
        if not len(entries):
            return None
        entries = entries[np.argsort(owner[entries], kind="stable")]
        ids, firsts = np.unique(owner[entries], return_index=True)
        groups = np.split(np.arange(len(entries)), firsts[1:])
        operator = Selection((np.cumsum(working) - 1)[self.places[entries]], int(working.sum()))
        if self.sampled:
            blocks = Blocks.ragged(groups, len(entries), term.blocks.weights[ids])
            return _Some(term, ids, blocks, operator)
        assert term.profile is not None
        blocks, profile = Blocks.ragged(groups, len(entries), 1.0), taken(term.profile, ids)
        return PiecewiseLinear(term.name, term.function, blocks, operator, profile)


class _Some(BoundTerm):
    """The blocks `ids` of a term that is known by its values."""

    single_precision = False

    def __init__(self, whole: BoundTerm, ids: Index, blocks: Blocks, operator: Operator) -> None:
        super().__init__(whole.name, whole.function, blocks, operator)
        self.whole, self.ids = whole, ids
        # Data tells a sampler that the blocks may have different functions.
        if whole.data is not None or isinstance(whole, Parts | Radial):
            self.data = np.zeros(blocks.size)

    def evaluate(self, points: Array, ids: Index) -> Array:
        return _values(self.whole, points, self.ids[ids])


def _values(view: BoundTerm, points: Array, ids: Index) -> Array:
    """The unweighted values of `points` (..., k, d), which are the nonzero entries of blocks."""
    if isinstance(view, Radial):
        return view.at_radii(np.linalg.norm(points, axis=-1), ids)
    shape = view.blocks.batches[0].places.shape[1:]
    return view.evaluate(points.reshape(*points.shape[:-1], *shape), ids)


def holder(request: Request, term: BoundTerm) -> Holder | None:
    """`term` as a holder, if it is a sum over coordinates or over norms of some."""
    places = source(term)
    if places is None or term.smooth or term.centre is not None:
        return None
    if request.kind(term) == "exact":
        profile = term.profile
        return None if profile is None else Holder(term, False, places, *slopes_at_zero(profile))
    view = request.view(term)
    if view.centre is not None or (view.blocks.largest > 1 and not isinstance(view, Radial)):
        return None
    view = pointwise(view) or view
    # A function may fail beside zero, where another algorithm need never go.
    with suppress(InputError, FloatingPointError), np.errstate(all="ignore"):
        return Holder(view, True, places, *_secants(view))
    return None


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


def _secants(view: BoundTerm) -> tuple[Array, Array]:
    """The slopes of each block to the left and the right of zero, from its values.

    Each errs towards the other, so that no coordinate is held that should move. With no kink they
    are equal.
    """
    ids = np.arange(view.blocks.count)

    def values(step: float) -> Array:
        return weighted(_values(view, np.full((len(ids), 1), step), ids), view.blocks.weights)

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


def moved(term: BoundTerm, matrix: Matrix) -> BoundTerm:
    """`term`, acting through `matrix`."""
    copy = term.scaled(1.0)
    copy.operator = MatrixOperator(matrix)
    if isinstance(stated := getattr(copy, "source", None), BoundTerm):
        stated.operator = copy.operator
    return copy
