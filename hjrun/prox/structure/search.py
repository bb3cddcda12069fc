"""The order in which closed forms are tried on a term: the cheapest and commonest first."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.prox.structure import groups, polylines
from hjrun.prox.structure.sections import Parts, Section, feasible, uncentred
from hjrun.prox.structure.standin import Guess, Learned, tested
from hjrun.prox.structure.tracing import NotPolyline
from hjrun.terms.term import BoundTerm


def learned(term: BoundTerm, start: Array) -> Learned | None:
    """A stand-in for `term` with a closed form that its values show, or None if they show none.

    `start` (m,) is in the term's own argument. It is used only if it is needed as a feasible point.
    """
    plain = uncentred(term)
    with np.errstate(all="ignore"):
        for origin in origins(plain):
            # A function may fail at scales that the run never visits.
            with suppress(NotPolyline, InputError, FloatingPointError):
                for guess in _guesses(plain, origin, start):
                    if stand_in := tested(term, guess):
                        return stand_in
    return None


def origins(term: BoundTerm) -> list[Array]:
    """The points about which a term may have its structure: its data, and zero."""
    zero = np.zeros(term.blocks.size)
    return [zero] if term.data is None or not term.data.any() else [term.data, zero]


def _guesses(term: BoundTerm, origin: Array, start: Array) -> Iterator[Guess]:
    anchor = feasible(term, [origin, start])
    if anchor is None:
        return
    section = Section(term, anchor)
    # Every closed form is piecewise linear along an axis.
    axes = polylines.first_axes(section, origin)
    if term.blocks.largest == 1:
        yield polylines.in_scalars(term, axes, origin)
        return
    yield polylines.alike_in_coordinates(section, axes, origin)
    centred = np.array_equal(anchor, origin)
    if centred:
        yield polylines.in_norms(term, axes, origin)
    if groups.adds_up(term, anchor, np.arange(len(anchor))):
        yield polylines.unlike_in_coordinates(section, origin)
    elif centred and (batches := groups.groups(term, anchor)):
        parts = Parts(term, batches, anchor)
        yield polylines.in_norms(
            parts, polylines.first_axes(Section(parts, anchor), origin), origin
        )
