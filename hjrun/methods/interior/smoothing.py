"""How each term is smoothed, and what a step then costs."""

import math

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.detect.domain import NO_INTERIOR
from hjrun.detect.reduced import Radial
from hjrun.detect.sections import Parts, feasible, origins, uncentred
from hjrun.errors import InputError
from hjrun.methods.base import Handling, Oracle
from hjrun.methods.interior.matrices import ExplicitMatrix, available, costs, outline
from hjrun.methods.interior.smoothed import SmoothedProblem
from hjrun.methods.interior.terms.barrier import Barrier
from hjrun.methods.interior.terms.base import SmoothedTerm
from hjrun.methods.interior.terms.primal import MoreauEnvelope, SmoothTerm
from hjrun.methods.interior.terms.quadrature import Quadrature
from hjrun.methods.interior.terms.scalar import RadialTerm, ScalarTerm
from hjrun.methods.request import Request
from hjrun.prox.base import Sampling
from hjrun.terms.term import BoundTerm, weighted

# The largest image whose operators are written out as matrices.
PIXELS = 2**18
SCALAR_VALUES = 100  # The values that a step asks of a function of one variable.
# What one coordinate of a value costs, in multiplications.
PER_VALUE = 100


def step_cost(request: Request) -> float:
    """About how many multiplications a Newton step takes, or inf if it should not be tried."""
    terms, size = request.problem.terms, len(request.start)
    for operator in (term.operator for term in terms):
        if (operator.grid and size > PIXELS) or not available(operator):
            return math.inf
    own = sum(_term_cost(request, term) for term in terms)
    return own + min(costs([outline(term.operator) for term in terms]))


def _term_cost(request: Request, term: BoundTerm) -> float:
    if request.kind(term) == "exact":
        return 0.0 if term.smooth or term.profile is not None else 20.0 * term.blocks.size**3
    view = request.view(term)
    if _is_opaque(view):
        return math.inf
    return SCALAR_VALUES * PER_VALUE * view.blocks.count * term.blocks.largest


def _is_opaque(view: BoundTerm) -> bool:
    return view.blocks.largest > 1 and not isinstance(view, Radial)


def opaque_terms(request: Request) -> list[BoundTerm]:
    """The terms known by their values whose blocks are functions neither of one entry nor a norm.

    Quadrature cannot smooth them, so the method cannot take them.
    """
    sampled = (term for term in request.problem.terms if request.kind(term) != "exact")
    return [term for term in sampled if _is_opaque(request.view(term))]


def smoothed_problem(request: Request, sampling: Sampling) -> SmoothedProblem:
    """The request's problem at its start, with each term smoothed as suits it."""
    problem, x = request.problem, request.start
    matrices = [ExplicitMatrix(term.operator) for term in problem.terms]
    terms = [
        _exact(term, A.entries, A.entries @ x)
        if request.kind(term) == "exact"
        else _sampled(request.view(term), A.entries @ x, sampling)
        for term, A in zip(problem.terms, matrices, strict=True)
    ]
    return SmoothedProblem(terms, matrices, x)


def _exact(term: BoundTerm, matrix: Matrix, z: Array) -> SmoothedTerm:
    if term.smooth:
        return SmoothTerm(term, z, matrix)
    if term.profile is None:
        return MoreauEnvelope(term, z, matrix)
    kind = ScalarTerm if term.blocks.largest == 1 else RadialTerm
    return kind(term, z, Barrier(term.profile), Handling(Oracle.PROX))


def _sampled(view: BoundTerm, z: Array, sampling: Sampling) -> SmoothedTerm:
    blocks, handling = view.blocks, Handling(Oracle.VALUES)
    if view.found:
        handling = handling.noting(f"found to be {view.found}")
    parts = view.source if isinstance(view, Radial) else view
    # A part's value is a difference of whole values, and has their rounding.
    offsets = parts.offset * blocks.weights if isinstance(parts, Parts) else np.zeros(blocks.count)
    offsets = np.where(np.isfinite(offsets), offsets, 0.0)

    def values(points: Array, which: Index) -> Array:
        if isinstance(view, Radial):
            return weighted(view.at_radii(points, which), blocks.weights[which])
        shaped = points.reshape(*points.shape, *blocks.batches[0].places.shape[1:])
        return weighted(view.evaluate(shaped, which), blocks.weights[which])

    if isinstance(view, Radial):
        zero = np.zeros(blocks.count)
        engine = Quadrature(values, zero, zero, offsets, sampling)
        return RadialTerm(view, z, engine, handling.noting("sampling radii"))
    inside = _inside(view, z)
    kinks = np.zeros(blocks.count) if view.data is None else view.data[blocks.first]
    engine = Quadrature(values, inside[blocks.first], kinks, offsets, sampling)
    return ScalarTerm(view, z, engine, handling.noting("sampling single coordinates"))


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
