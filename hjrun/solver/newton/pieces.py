"""Which kind of piece each term becomes, and what a step with those pieces costs."""

import math

import numpy as np

from hjrun.algorithms.request import Request
from hjrun.arrays import Array, Index, Matrix
from hjrun.errors import InputError
from hjrun.prox.base import Sampling
from hjrun.prox.smoothed.barrier import Barrier
from hjrun.prox.smoothed.cloud import Clouds, sample_count
from hjrun.prox.smoothed.lines import Lines, Radii
from hjrun.prox.smoothed.piece import Piece
from hjrun.prox.smoothed.primal import Envelope, Smooth
from hjrun.prox.smoothed.quadrature import Quadrature
from hjrun.prox.structure.reduced import Radial
from hjrun.prox.structure.sections import Parts, feasible, origins, uncentred
from hjrun.prox.tracked.domain import NO_INTERIOR
from hjrun.solver.newton.matrices import Explicit, available, costs, outline
from hjrun.solver.newton.model import Model
from hjrun.solver.newton.verdict import Verdict
from hjrun.terms.term import BoundTerm, weighted

# The largest image whose operators are written out as matrices.
PIXELS = 2**18
# Beyond so many coordinates, importance sampling needs more samples than a cloud has.
LARGEST_CLOUD = 16
# The values that a step asks of a line, and the batches that it asks of a cloud.
LINE_VALUES, CLOUD_BATCHES = 100, 15
# What one coordinate of a value costs, in multiplications.
PER_VALUE = 100


def step_cost(request: Request) -> float:
    """About how many multiplications a Newton step takes, or inf if it should not be tried."""
    terms, size = request.problem.terms, len(request.start)
    for operator in (term.operator for term in terms):
        if (operator.grid and size > PIXELS) or not available(operator):
            return math.inf
    own = sum(_piece_cost(request, term) for term in terms)
    return own + min(costs([outline(term.operator) for term in terms]))


def _piece_cost(request: Request, term: BoundTerm) -> float:
    if request.kind(term) == "exact":
        return 0.0 if term.smooth or term.profile is not None else 20.0 * term.blocks.size**3
    view = request.view(term)
    each = PER_VALUE * view.blocks.count * term.blocks.largest
    if not has_clouds(view):
        return LINE_VALUES * each
    d = view.blocks.largest
    return CLOUD_BATCHES * sample_count(d) * each if d <= LARGEST_CLOUD else math.inf


def has_clouds(view: BoundTerm) -> bool:
    """Whether a sampled term has blocks that are neither lines nor radii."""
    return view.blocks.largest > 1 and not isinstance(view, Radial)


def assemble(request: Request, sampling: Sampling) -> Verdict:
    """The model of the request's problem, with the verdict that watches it."""
    problem, x = request.problem, request.start
    matrices = [Explicit(term.operator) for term in problem.terms]
    pieces = [
        _exact(term, A.entries, A.entries @ x)
        if request.kind(term) == "exact"
        else _sampled(request.view(term), A.entries @ x, sampling)
        for term, A in zip(problem.terms, matrices, strict=True)
    ]
    return Verdict(problem, Model(pieces, matrices, x), request.tol)


def _exact(term: BoundTerm, matrix: Matrix, z: Array) -> Piece:
    if term.smooth:
        return Smooth(term, z, matrix)
    if term.profile is None:
        return Envelope(term, z, matrix)
    lines = Lines if term.blocks.largest == 1 else Radii
    return lines(term, z, Barrier(term.profile), "exact prox")


def _sampled(view: BoundTerm, z: Array, sampling: Sampling) -> Piece:
    blocks, found = view.blocks, f", found to be {view.found}" if view.found else ""
    parts = view.source if isinstance(view, Radial) else view
    # A part's value is a difference of whole values, and has their rounding.
    bulk = parts.offset * blocks.weights if isinstance(parts, Parts) else np.zeros(blocks.count)
    bulk = np.where(np.isfinite(bulk), bulk, 0.0)

    def values(points: Array, which: Index) -> Array:
        if isinstance(view, Radial):
            return weighted(view.at_radii(points, which), blocks.weights[which])
        shaped = points.reshape(*points.shape, *blocks.batches[0].places.shape[1:])
        return weighted(view.evaluate(shaped, which), blocks.weights[which])

    if isinstance(view, Radial):
        zero = np.zeros(blocks.count)
        engine = Quadrature(values, zero, zero, bulk, sampling)
        return Radii(view, z, engine, f"tracked{found}, sampling radii")
    inside = _inside(view, z)
    if has_clouds(view):
        return Clouds(view, inside, sampling, f"tracked{found}, sampling whole blocks")
    kinks = np.zeros(blocks.count) if view.data is None else view.data[blocks.first]
    engine = Quadrature(values, inside[blocks.first], kinks, bulk, sampling)
    return Lines(view, z, engine, f"tracked{found}, sampling single coordinates")


def _inside(view: BoundTerm, z: Array) -> Array:
    """A point at which the term is finite, less its centre: z itself, wherever that will do."""
    plain = uncentred(view)
    inside = feasible(plain, [z, *origins(plain)])
    if inside is None:
        raise InputError(NO_INTERIOR)
    # An infinite weight leaves only the zeros of the function, for which its origin is the guess.
    if np.isinf(view.blocks.weights).any():
        lost = view.blocks.spread(np.isinf(view.block_values(inside)), False)
        inside = np.where(lost, origins(plain)[0], inside)
    return inside if view.centre is None else inside - view.centre
