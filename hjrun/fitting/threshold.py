"""The least factor on the penalties' weights that gives the null model.

Near the null model the loss is −c·d plus the kinks of the rows that it fits exactly, and each
constraint is a cone. The factor is the greatest fall of that loss per unit of the penalty R(d).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array, Index, Matrix, norm
from hjrun.fitting.null import NoNullModel, along, constraints, kinked, null_directions, null_point
from hjrun.settings import Settings
from hjrun.solver.loop import Run, blas
from hjrun.solver.plan import plan
from hjrun.terms.blocks import Blocks
from hjrun.terms.bounds import Bounds
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.norms import L1
from hjrun.terms.operators import Differences, MatrixOperator, Operator, Product, Selection
from hjrun.terms.piecewise import PiecewiseLinear
from hjrun.terms.polyline import Polyline
from hjrun.terms.problem import Problem
from hjrun.terms.slopes import slopes
from hjrun.terms.term import BoundTerm

ACCURACY = 1e-6  # Of the factor, relative.
MOST_ROUNDS = 30  # Of Dinkelbach's method, which converges superlinearly.
MOST_ITERATIONS = 3000  # For the proximal problem of each round.
NOT_A_NORM = "a null model needs a penalty that is a norm, and no weight on this one gives it"


class Null(NamedTuple):
    """The null model `x`, and the least `factor` on the weights for which it is the solution."""

    x: Array
    factor: float


@dataclass(frozen=True)
class Local:
    """The problem in the step d from the null model."""

    c: Array
    ties: list[BoundTerm]
    cones: list[Bounds]
    norms: list[BoundTerm]


def null_model(problem: Problem) -> Null:
    """The null model and its factor, or a NoNullModel error.

    Ridge is left out. It changes neither of them if the other penalties zero all coefficients.
    """
    with blas().limit(limits=1):
        basis = null_directions(problem)
        x = null_point(problem, basis)
        local = _local(problem, x, basis)
        factor = _closed_form(local)
        return Null(x, _dinkelbach(local, problem) if factor is None else factor)


def _local(problem: Problem, x: Array, basis: Matrix) -> Local:
    assert problem.loss is not None
    A, cones = problem.loss.operator, []
    for term in constraints(problem):
        left, right = slopes(term, term.prox(term.operator.apply(x), 1.0))
        if len(active := np.flatnonzero(left < right)):
            lower = np.where(np.isinf(left[active]), 0.0, -np.inf)
            upper = np.where(np.isinf(right[active]), 0.0, np.inf)
            cones.append(Bounds(term.name, _rows(term.operator, active), lower, upper))
    left, right = slopes(problem.loss, A.apply(x))
    tied = np.flatnonzero(left < right)
    dual, ties = np.clip(0.0, left, right), []
    if len(tied) and basis.shape[1] and not any(along(c.operator, basis).any() for c in cones):
        # The null model is stationary along `basis`, which may be enough to settle the tied rows.
        free = along(A, basis)
        change, _, rank, _ = np.linalg.lstsq(free[tied].T, -free.T @ dual)
        dual[tied] += change
        tied = tied[:0] if rank == len(tied) else tied
    if len(tied):
        kinks = Polyline.vee(np.zeros(len(tied)), (left - dual)[tied], (right - dual)[tied])
        blocks = Blocks.consecutive((1,), len(tied), 1.0)
        ties.append(PiecewiseLinear("ties", kinks, blocks, _rows(A, tied), kinks))
    return Local(-A.adjoint(dual), list(ties), cones, kinked(problem))


def _rows(A: Operator, rows: Index) -> Operator:
    if len(rows) == A.shape[0]:
        return A
    if A.source is not None:
        return Selection(A.source[rows], A.shape[1])
    if isinstance(A, MatrixOperator) and A.matrix is not None:
        return MatrixOperator(A.matrix[rows])
    return Product(Selection(rows, A.shape[0]), A)


def _closed_form(local: Local) -> float | None:
    """For ℓ1 of the coefficients, with signs or without, or of their differences."""
    term, c = local.norms[0], local.c.copy()
    if local.ties or len(local.norms) > 1 or not isinstance(term, L1):
        return None
    A = term.operator
    if (D := A if isinstance(A, Differences) else A.differences) and not local.cones:
        columns = A.shape[0] // D.shape[0]
        pulls = c[: D.shape[1] * columns].reshape(-1, columns).T
        return float(np.abs(D.preimage(pulls)).max() / term.weight)
    if not term.direct or any(cone.operator.source is None for cone in local.cones):
        return None
    for cone in local.cones:
        c[cone.operator.source] = cone.prox(cone.operator.apply(c), 1.0)
    weights = term.blocks.weights
    return float((np.abs(term.operator.apply(c))[weights > 0] / weights[weights > 0]).max())


def _dinkelbach(local: Local, problem: Problem) -> float:
    """Dinkelbach's method: each step's ratio is the weight under which the next step is found."""

    def penalty(d: Array) -> float:
        return sum(float(term.value(d)) for term in local.norms)

    c, factor = local.c, 0.0
    plain = not local.ties and not local.cones and penalty(c) < np.inf
    d = c if plain else _step(local, 0.0, problem)
    for _ in range(MOST_ROUNDS):
        fall = float(c @ d) - sum(float(term.value(d)) for term in local.ties)
        if norm(d) <= ACCURACY * norm(c) or fall <= 0:
            break
        size = penalty(d)
        homogeneous = 0 < size < np.inf and np.isclose(penalty(2 * d), 2 * size, 1e-9, 0)
        if not homogeneous or fall / size > factor / ACCURACY > 0:
            raise NoNullModel(NOT_A_NORM)
        if fall / size <= factor * (1 + ACCURACY):
            return max(factor, fall / size)
        factor = fall / size
        d = _step(local, factor, problem)
    return factor


def _step(local: Local, factor: float, problem: Problem) -> Array:
    """The d that minimises ‖d‖²/2 plus the local problem at this `factor`."""
    terms = [*local.ties, *(term.scaled(factor) for term in local.norms), *local.cones]
    if len(terms) == 1 and terms[0].direct and terms[0].has_prox:
        count = terms[0].operator.shape[0]
        return np.append(terms[0].prox(local.c[:count], 1.0), local.c[count:])
    denoising = Problem([SquaredLoss.of(None, local.c), *terms], 0 * problem.start)
    run = Run(plan(denoising, Settings(iters=MOST_ITERATIONS, tol=problem.tol)))
    run.advance()
    return run.solution
