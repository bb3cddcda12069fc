"""The test that a splitting's point must pass, once its residuals are small.

Residuals mix the columns' units, so they only say when to look. The verdict comes from a duality
gap: of the splitting's own duals if they close it, and otherwise of those that Newton's method
finds. Where that would be too dear, the optimality conditions are tested column by column.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from hjrun.algorithms.base import Outcome
from hjrun.algorithms.drs import ProductSpace
from hjrun.arrays import Array, norm
from hjrun.prox.smoothed.piece import ROUNDING
from hjrun.settings import Settings
from hjrun.solver.gap import EXACTNESS, relative_gap
from hjrun.solver.newton.matrices import thin
from hjrun.solver.newton.pieces import has_clouds, step_cost
from hjrun.solver.plan import Plan, first_plan
from hjrun.solver.snapping import Snapping
from hjrun.solver.solver import Solver
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm

# The most that a step of Newton's method may cost, in multiplications, for a second opinion.
AFFORDABLE = 2e9
# The gap goes as the square of a column's imbalance, so that may be this many times `tol`.
IMBALANCE = 100
# A splitting's own bound is of the first order in its error, so it may be this many times `tol`.
WEAKEST = 1e3
# Bisections for the share by which the duals must shrink, among sixteen powers of ten.
BISECTIONS = 7


class Certificate:
    """Tests points of `solver` to a relative gap of `tol`."""

    def __init__(self, solver: Solver, tol: float) -> None:
        self.solver, self.problem, self.tol = solver, solver.request.problem, tol
        self.witnesses = solver.parts.witnesses

    def test(self, x: Array, value: float, known: float, hurry: bool) -> Outcome:
        """Whether x, with the objective `value`, is a solution. `known` is a lower bound.

        Unless in a `hurry`, a gap of the splitting's own is left to close by further iterations.
        """
        lower = max(known, own := max(self._own_bounds(x), default=-math.inf))
        if relative_gap(value, lower) <= self.tol:
            return Outcome("solved", lower)
        if self._second_plan and own > -math.inf and not hurry:
            return Outcome("running", lower)
        if (second := self.second_opinion) and second[0].status == "solved":
            (_, bound, _, proved), best = second
            # Where the optimum is zero, no gap is relative to it, and the start gives the scale.
            start = self.problem.objective(self.problem.start.ravel())
            exact = not proved and abs(value) + abs(best) <= ROUNDING * abs(start) < math.inf
            close = exact or relative_gap(value, bound if proved else best) <= self.tol
            return Outcome("solved" if close else "running", max(lower, bound), proved=proved)
        if second and second[0].status != "stalled":
            return second[0]
        lower, best = (max(lower, second[0].lower), second[1]) if second else (lower, value)
        # Nearly parallel columns can pass the last test far from the optimum, so any bound or
        # better point that speaks against x has the last word.
        beaten = value > best + self.tol * abs(best)
        doubted = lower > -math.inf and relative_gap(value, lower) > WEAKEST * self.tol
        stationary = not (beaten or doubted) and self._stationary(x, value, self._balanced_at(x))
        return Outcome("solved" if stationary else "running", lower, proved=False)

    @cached_property
    def _second_plan(self) -> Plan | None:
        """Newton's plan for this problem, if it is affordable and can give a bound."""
        if not self.solver.request.convex:
            return None
        settings = Settings(algo="newton")
        plan = first_plan(self.solver.problem, settings)
        request = plan.request
        sampled = (term for term in request.problem.terms if request.kind(term) != "exact")
        if any(has_clouds(request.view(term)) for term in sampled):
            return None
        return plan if step_cost(request) <= AFFORDABLE else None

    @cached_property
    def second_opinion(self) -> tuple[Outcome, float] | None:
        """The outcome and the objective of Newton's method, if that is affordable."""
        if self._second_plan is None:
            return None
        solver, k = Solver(self._second_plan), 0
        try:
            while (outcome := solver.algorithm.outcome(solver.state)).status == "running":
                solver.step(k := k + 1)
        except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
            return None
        x, value = solver.best()
        return (outcome, value) if solver.plan.holds_at(x) else None

    def _balanced_at(self, x: Array) -> Array:
        """The estimate at which the smooth terms' gradients balance the other duals best."""
        algorithm = self.solver.algorithm
        return algorithm.lifting.x if isinstance(algorithm, ProductSpace) else x

    @cached_property
    def _by_gradient(self) -> list[BoundTerm]:
        seen = [term for witness in self.witnesses for term in witness.terms]
        return [term for term in self.problem.terms if term not in seen]

    def _gradients(self, y: Array) -> list[Array]:
        return [term.outer_gradient(term.operator.apply(y)) for term in self._by_gradient]

    def _own_bounds(self, x: Array) -> Iterator[float]:
        """Lower bounds from the splitting's duals, once they are made to balance exactly."""
        algorithm, witnesses = self.solver.algorithm, self.witnesses
        if self.solver.paper or not all(witness.lone for witness in witnesses):
            return
        terms = [*self._by_gradient, *(witness.terms[0] for witness in witnesses)]
        if any(term.conjugate(np.zeros(term.blocks.size)) is None for term in terms):
            return
        gradients = self._gradients(self._balanced_at(x))
        yield from _absorbed(terms, [*gradients, *(witness.dual for witness in witnesses)])
        if isinstance(algorithm, ProductSpace):
            duals = zip(witnesses, algorithm.balanced_duals(self.solver.state), strict=True)
            balanced = [*gradients, *(w.operator.rerouted(u) for w, u in duals)]
            del duals
            left, bulk = _imbalance([term.operator for term in terms], balanced)
            if (np.abs(left) <= 1e3 * ROUNDING * bulk).all():
                doubt = 2 * float(np.abs(left) @ np.abs(x))
                del left, bulk
                yield _shrunk_bound(terms, balanced) - doubt

    def _stationary(self, x: Array, value: float, y: Array) -> bool:
        """Whether x is optimal to `tol`, once each column changes by a small share of itself."""
        if not all(term.smooth for term in self._by_gradient):
            return True
        gradients, excess = self._gradients(y), 0.0
        for term, u in zip(self._by_gradient, gradients, strict=True):
            excess += float(term.value(x) - term.value(y) - u @ term.operator.apply(x - y))
        for witness in self.witnesses:
            z = witness.operator.apply(x)
            rise = witness.value(z) - witness.value(witness.point)
            # A constraint that x misses by the residual is reported as such.
            rise = rise if math.isfinite(rise) else 0.0
            z = z - witness.point
            excess += rise - float(witness.dual @ z)
            del z
        operators = [t.operator for t in self._by_gradient] + [w.operator for w in self.witnesses]
        left, bulk = _imbalance(operators, [*gradients, *(w.dual for w in self.witnesses)])
        balanced = (np.abs(left) <= IMBALANCE * self.tol * bulk).all()
        return bool(balanced) and abs(excess) <= self.tol * abs(value)

    def snapped(self, x: Array, value: float) -> tuple[Array, float]:
        """x with the exact zeros, bounds and ties that the proxes show, if that is no worse."""
        witnesses = [w for w in self.witnesses if not w.operator.grid and len(w.point)]
        matrices = [thin(w.operator.matrix) for w in witnesses]
        pins = [w.pins(w.terms[0].name in self.solver.parts.tracked) for w in witnesses]
        exact = Snapping(matrices, len(x))(x, pins, np.ones(len(x)))
        found, here = self.problem.objective(exact), self.problem.objective(x)
        better = found <= here + EXACTNESS * abs(here) and math.isfinite(found)
        return (exact, found) if better else (x, value)


def _imbalance(operators: Sequence[Operator], duals: Sequence[Array]) -> tuple[Array, Array]:
    """Σ A_iᵀu_i, and the size that each of its entries would have if nothing cancelled."""
    left, bulk = np.zeros((2, operators[0].shape[1]))
    for A, u in zip(operators, duals, strict=True):
        left += A.adjoint(u)
        typical = A.source is None
        bulk += np.sqrt(A.column_squares / len(u)) * norm(u) if typical else A.adjoint(np.abs(u))
    return left, bulk


def _absorbed(terms: Sequence[BoundTerm], duals: Sequence[Array]) -> Iterator[float]:
    """The bounds in which one term that acts on x itself takes up the whole imbalance."""
    left = sum(term.operator.adjoint(u) for term, u in zip(terms, duals, strict=True))
    for i, term in enumerate(terms):
        if term.direct and term.operator.shape[0] == term.operator.shape[1]:
            yield _shrunk_bound(terms, [*duals[:i], duals[i] - left, *duals[i + 1 :]])


def _shrunk_bound(terms: Sequence[BoundTerm], duals: Sequence[Array]) -> float:
    """The dual objective at about the largest multiple of `duals`, up to 1, where it is finite."""

    def at(digits: float) -> float:
        share, values = 1 - 10.0**-digits, []
        for term, u in zip(terms, duals, strict=True):
            if (value := term.conjugate(share * u)) is None or not value < math.inf:
                return -math.inf
            values.append(value)
        return -sum(values) - ROUNDING * sum(map(abs, values))

    few, many, best = 0.0, 16.0, at(16.0)
    for _ in range(BISECTIONS if best == -math.inf else 0):
        middle = (few + many) / 2
        if (bound := at(middle)) > -math.inf:
            few, best = middle, bound
        else:
            many = middle
    return best
