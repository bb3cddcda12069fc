"""Exact zeros, bounds and ties, where the last ellipsoid is flat across them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hjrun.arrays import Array
from hjrun.methods.dilation.constraints import Constraints
from hjrun.methods.polishing import Polisher, sparse_form
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm

# A row counts as active within so many of the ellipsoid's widths across it, boldest first.
WIDTHS = (1e4, 1e2, 1.0)


def snapped(problem: Problem, constraints: Constraints, x: Array, axes: Array) -> Iterator[Array]:
    """Candidates for the minimiser: zero, and x with its nearly active rows made exact.

    Any coordinate may have a kink at zero. A term has them at its knots, or else at u = 0.
    """
    yield np.zeros(len(x))
    forms = ((term, sparse_form(term.operator.matrix)) for term in problem.terms)
    pairs = [(term, A) for term, A in forms if A is not None]
    matrices = [sparse.eye_array(len(x), format="csr"), *(A for _, A in pairs)]
    kinks = [np.zeros(len(x)), *(_nearest_kinks(term, A @ x) for term, A in pairs)]
    widths = [np.linalg.norm(A @ axes.T, axis=1) for A in matrices]
    polish = Polisher(matrices, len(x))
    for factor in WIDTHS:
        active = [
            np.where(np.abs(A @ x - kink) <= factor * width, kink, np.nan)
            for A, kink, width in zip(matrices, kinks, widths, strict=True)
        ]
        polished = polish(x, active, widths[0])
        if np.array_equal(polished, x):
            return
        yield constraints.mended(polished, polished == x)


def _nearest_kinks(term: BoundTerm, u: Array) -> Array:
    centre = np.zeros(len(u)) if term.centre is None else term.centre
    if term.profile is None or term.blocks.largest > 1:
        return centre
    knots = np.array([term.blocks.spread(row, np.inf) for row in term.profile.knots]) + centre
    return knots[np.abs(knots - u).argmin(axis=0), np.arange(len(u))]
