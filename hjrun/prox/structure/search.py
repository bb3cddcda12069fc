"""The order in which closed forms are tried on a term: the cheapest and commonest first."""

import copy
import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.errors import InputError
from hjrun.prox.structure.budget import budget
from hjrun.prox.structure.centres import hidden_centre
from hjrun.prox.structure.chain import chain
from hjrun.prox.structure.composed import composed, reduced
from hjrun.prox.structure.groups import FEW, is_separable, partition
from hjrun.prox.structure.magnitudes import candidates
from hjrun.prox.structure.polylines import (
    alike_in_coordinates,
    first_axes,
    has_walls,
    in_norms,
    in_scalars,
    shifted,
    unlike_in_coordinates,
)
from hjrun.prox.structure.ranking import in_order
from hjrun.prox.structure.sections import Parts, Section, feasible, origins, uncentred
from hjrun.prox.structure.standin import Guess, Learned, tested
from hjrun.prox.structure.tracing import NotPolyline
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm

# What ends one line of search. A function may fail at scales that the run never visits.
DEAD_ENDS = (NotPolyline, InputError, FloatingPointError)


def learned(term: BoundTerm, start: Array) -> Learned | None:
    """A stand-in for `term` with a closed form that its values show, or None if they show none.

    `start` (m,) is in the term's own argument. It is used only if it is needed as a feasible point.
    """
    watched, asked = copy.copy(term), 0

    def evaluate(points: Array, ids: Index) -> Array:
        nonlocal asked
        asked += points.size
        return term.evaluate(points, ids)

    vars(watched)["evaluate"] = evaluate
    stand_in = _search(watched, start)
    del vars(watched)["evaluate"]
    if stand_in:
        stand_in.evaluations = asked / term.blocks.size
    return stand_in


def _search(term: BoundTerm, start: Array) -> Learned | None:
    plain = uncentred(term)
    searches = [_about(plain, origin, start) for origin in origins(plain)]
    with np.errstate(all="ignore"):
        for guesses in (*searches, _about_hidden_centre(plain)):
            with suppress(*DEAD_ENDS):
                for guess in guesses:
                    if stand_in := tested(term, guess):
                        return stand_in
    return None


def _about(term: BoundTerm, origin: Array, start: Array) -> Iterator[Guess]:
    anchor = feasible(term, [origin, start])
    if anchor is None:
        return
    section, centred = Section(term, anchor), np.array_equal(anchor, origin)
    # Every closed form is piecewise linear along an axis.
    axes = first_axes(section, origin)
    if term.blocks.largest == 1:
        yield in_scalars(term, axes, origin)
        return
    yield alike_in_coordinates(section, axes, origin)
    if centred:
        yield from _symmetric(section, axes)
    if is_separable(section, [FEW]):
        yield unlike_in_coordinates(section, origin)
    elif centred and (batches := partition(term, anchor)):
        parts = Section(Parts(term, batches, anchor), anchor)
        part_axes = first_axes(parts, origin)
        yield in_norms(parts.term, part_axes, origin)
        yield from in_order(parts, part_axes)
    elif centred:
        yield from _of_magnitudes(section, axes)
    yield from chain(term)
    if has_walls(axes):
        yield from budget(term, anchor)


def _about_hidden_centre(term: BoundTerm) -> Iterator[Guess]:
    if (centre := hidden_centre(term)) is not None:
        section = Section(term, centre)
        axes = first_axes(section, centre)
        yield from _symmetric(section, axes)
        yield from _of_magnitudes(section, axes)


def _symmetric(section: Section, axes: Polyline) -> Iterator[Guess]:
    yield in_norms(section.term, axes, section.anchor)
    yield from in_order(section, axes)


def _of_magnitudes(section: Section, axes: Polyline) -> Iterator[Guess]:
    term, origin = section.term, section.anchor
    for magnitudes in candidates(term.blocks):
        if inner := reduced(term, magnitudes, origin, has_walls(axes)):
            zero = np.zeros(magnitudes.count)
            on_axes = Section(inner, zero)
            line = shifted(axes, -origin[:1])
            alike = alike_in_coordinates(on_axes, line, zero)
            for guess in itertools.chain([alike], in_order(on_axes, line)):
                yield composed(term, magnitudes, origin, guess, line.knots[-1, 0])
