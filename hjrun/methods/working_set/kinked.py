"""Penalties with a kink at zero, known by their slopes there, and terms on fewer coordinates."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.detect.kinks import block_values, secant_slopes
from hjrun.detect.reduced import Radial
from hjrun.detect.sections import Parts
from hjrun.errors import InputError
from hjrun.methods.request import Request
from hjrun.methods.working_set.decomposition import source
from hjrun.terms.blocks import Blocks
from hjrun.terms.operators import MatrixOperator, Operator, Selection
from hjrun.terms.piecewise import PiecewiseLinear
from hjrun.terms.term import BoundTerm


@dataclass(frozen=True)
class KinkedPenalty:
    """A term whose entry i is x[places[i]], and which is a function of single entries or of norms.

    `left` and `right` are the slopes of each block at zero.
    """

    term: BoundTerm
    sampled: bool
    places: Index
    left: Array
    right: Array

    def active(self, working: np.ndarray) -> np.ndarray:
        """Which blocks have a `working` coordinate."""
        return self.term.blocks.sums(working[self.places]) > 0

    def on(self, working: np.ndarray) -> BoundTerm | None:
        """The active blocks, as a term of the `working` coordinates."""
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
            return _SomeBlocks(term, ids, blocks, operator)
        assert term.profile is not None
        blocks, profile = Blocks.ragged(groups, len(entries), 1.0), term.profile.take(ids)
        return PiecewiseLinear(term.name, term.function, blocks, operator, profile)

    def inactive_value(self, working: np.ndarray) -> float:
        """The value of the blocks that have no `working` coordinate, and so stay at zero."""
        total, part = self.term.outer(np.zeros(self.term.blocks.size)), self.on(working)
        return float(total - part.outer(np.zeros(part.blocks.size)) if part else total)


class _SomeBlocks(BoundTerm):
    """The blocks `ids` of a term that is known by its values."""

    single_precision = False

    def __init__(self, whole: BoundTerm, ids: Index, blocks: Blocks, operator: Operator) -> None:
        super().__init__(whole.name, whole.function, blocks, operator)
        self.whole, self.ids = whole, ids
        self.identical_blocks = whole.data is None and not isinstance(whole, Parts | Radial)

    def evaluate(self, points: Array, ids: Index) -> Array:
        return block_values(self.whole, points, self.ids[ids])


def kinked_penalty(request: Request, term: BoundTerm) -> KinkedPenalty | None:
    """`term` as such a penalty, if it is a sum over coordinates or over norms of some."""
    places = source(term)
    if places is None or term.smooth or term.centre is not None:
        return None
    if request.kind(term) == "exact":
        profile = term.profile
        return (
            None if profile is None else KinkedPenalty(term, False, places, *profile.slopes_at_zero)
        )
    view = request.view(term)
    if view.centre is not None or (view.blocks.largest > 1 and not isinstance(view, Radial)):
        return None
    if request.detecting:
        view = request.structure(term).pointwise or view
    # A function may fail beside zero, where another algorithm need never go.
    with suppress(InputError, FloatingPointError), np.errstate(all="ignore"):
        return KinkedPenalty(view, True, places, *secant_slopes(view))
    return None


def through(term: BoundTerm, matrix: Matrix) -> BoundTerm:
    """`term`, acting through `matrix`."""
    copy = term.scaled(1.0)
    copy.operator = MatrixOperator(matrix)
    if isinstance(stated := getattr(copy, "source", None), BoundTerm):
        stated.operator = copy.operator
    return copy
