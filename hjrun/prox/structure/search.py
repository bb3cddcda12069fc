"""The order in which closed forms are tried on a term: the cheapest and commonest first."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.prox.structure.groups import FEW, is_separable, partition
from hjrun.prox.structure.polylines import (
    alike_in_coordinates,
    first_axes,
    in_norms,
    in_scalars,
    unlike_in_coordinates,
)
from hjrun.prox.structure.sections import Parts, Section, feasible, origins, uncentred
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


def _guesses(term: BoundTerm, origin: Array, start: Array) -> Iterator[Guess]:
    anchor = feasible(term, [origin, start])
    if anchor is None:
        return
    section = Section(term, anchor)
    # Every closed form is piecewise linear along an axis.
    axes = first_axes(section, origin)
    if term.blocks.largest == 1:
        yield in_scalars(term, axes, origin)
        return
    yield alike_in_coordinates(section, axes, origin)
    centred = np.array_equal(anchor, origin)
    if centred:
        yield in_norms(term, axes, origin)
    if is_separable(section, [FEW]):
        yield unlike_in_coordinates(section, origin)
    elif centred and (batches := partition(term, anchor)):
        parts = Parts(term, batches, anchor)
        yield in_norms(parts, first_axes(Section(parts, anchor), origin), origin)
