"""Working sets for any other terms: each restricted problem goes to the interior-point method.

Its duals u_i give the correlation −Σ A_iᵀu_i on every coordinate. If that lies within the
subdifferential at zero of every inactive block, the duals are feasible for the whole problem, and
the restricted problem's gap is the whole one's. Otherwise the violators join the working set.
"""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from hjrun.arrays import ROUNDING, TINY, Array, Index, Matrix
from hjrun.detect import holds_at
from hjrun.detect.reduced import Radial
from hjrun.methods.base import Evidence, Handling, Method, Oracle, Point, Progress, Standing
from hjrun.methods.interior import InteriorPoint
from hjrun.methods.request import Request
from hjrun.methods.working_set.columns import scattered
from hjrun.methods.working_set.design import Design
from hjrun.methods.working_set.kinked import KinkedPenalty, kinked_penalty, through
from hjrun.methods.working_set.norms import GroupNorm
from hjrun.methods.working_set.optimality import allocate_to_groups
from hjrun.status import Status
from hjrun.terms.operators import Operator
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm

WIDE = 300  # With fewer coordinates at a kink, a restricted problem is no cheaper than the whole.
LARGEST_SHARE = 0.7  # Nor is it beyond this share of all coordinates,
LARGEST_SET = 4000  # or beyond this many.
FIRST_GROWTH = 60  # A round adds at most this many coordinates,
GROWTH_SHARE = 0.7  # or this share of the working set.
ROUGH_GAP = 1e-3  # To this a problem is solved while its working set is still growing.
NEGLIGIBLE = (1e-4, 1e-6, 1e-8)  # Coefficients below these shares of the largest are tried at zero.
HUGE = 1e150  # This stands in for an infinite radius, and has a finite square.


class Division(NamedTuple):
    """The penalties with a kink at zero, the other terms, and the coordinates that have a kink."""

    penalties: list[KinkedPenalty]
    others: list[BoundTerm]
    kinked: np.ndarray


class State(NamedTuple):
    x: Array
    working: np.ndarray
    fine: bool = False  # Whether the last round found no violator.
    status: Status = Status.RUNNING
    lower: float = -math.inf
    residual: float = math.inf
    proved: bool = True


def divide(request: Request) -> Division | None:
    """The parts of the problem, if working sets can take it and are worth their rounds."""
    problem, size = request.problem, len(request.start)
    if size < WIDE or not any(Design.of(term.operator) for term in problem.terms):
        return None
    if not math.isfinite(problem.trial_objective(np.zeros(size))):
        return None
    found = {term: kinked_penalty(request, term) for term in problem.terms}
    penalties = [penalty for penalty in found.values() if penalty]
    others = [term for term, penalty in found.items() if not penalty]
    kinked = np.zeros(size, bool)
    for penalty in penalties:
        has_kink = penalty.term.blocks.spread((penalty.right > penalty.left) * 1.0, 0.0) > 0
        kinked[penalty.places[has_kink]] = True
    affordable = all(_affordable(request, term) for term in others)
    wide = kinked.sum() >= WIDE and (~kinked).sum() < min(LARGEST_SHARE * size, LARGEST_SET) / 2
    return Division(penalties, others, kinked) if affordable and wide else None


def _affordable(request: Request, term: BoundTerm) -> bool:
    """Whether the term's columns are at hand, and its cost is linear in its rows."""
    if not Design.of(term.operator) and term.operator.matrix is None:
        return False
    if request.kind(term) == "exact":
        return term.smooth or term.profile is not None
    view = request.view(term)
    return view.blocks.largest == 1 or isinstance(view, Radial)


class GeneralWorkingSet(Method):
    """Each step solves one restricted problem."""

    saved = ("sampling", "state")

    def __init__(self, request: Request, division: Division) -> None:
        super().__init__(request)
        self.division, self.problem = division, request.problem
        design = next(term.operator for term in self.problem.terms if Design.of(term.operator))
        squares = design.column_squares
        self.lengths = np.sqrt(np.where(squares > 0, squares, squares.mean() or 1.0))
        self._duals: dict[str, Array] = {}
        self._begin(request.start, ~division.kinked)

    def warm_start(self, other: Self) -> None:
        self._begin(other.state.x, ~self.division.kinked | (other.state.x != 0))

    def _begin(self, x: Array, working: np.ndarray) -> None:
        # The interior-point method needs an unknown, even to find the first correlation.
        working[0] |= not working.any()
        self.state = State(x, working)

    def step(self, iteration: int) -> None:
        self.sampling.begin(None, None)
        self.state = self._round(self.state)

    def _round(self, state: State) -> State:
        index, tol = state.working.nonzero()[0], self.request.tol
        if len(index) > min(LARGEST_SHARE * len(state.x), LARGEST_SET):
            return state._replace(status=Status.STALLED)
        problem = self._restricted(state.working, state.x[index])
        inner = self._solved(problem, tol if state.fine else max(tol, ROUGH_GAP))
        status, lower, _, evidence = inner.termination.claim
        proved = evidence == Evidence.GAP
        if status != Status.CONVERGED:
            return state._replace(status=status if status == Status.REJECTED else Status.STALLED)
        x = scattered(inner.termination.best, index, len(state.x))
        duals = inner.termination.duals if proved else [term.u for term in inner.smoothed.terms]
        pairs = zip(self.division.others, duals, strict=False)
        correlation = -np.sum([term.operator.adjoint(dual) for term, dual in pairs], axis=0)
        scores = self._scores(correlation, state.working)
        if (violators := int(np.count_nonzero(scores > 0))) > 0:
            count = min(2 * violators + 10, max(FIRST_GROWTH, int(GROWTH_SHARE * len(index))))
            level = np.sort(scores)[-count]
            added = (scores >= level) if level > 0 else (scores > level)
            return State(x, state.working | added)
        if not state.fine:
            return State(x, state.working, fine=True)
        penalties = self.division.penalties
        lower += sum(penalty.inactive_value(state.working) for penalty in penalties)
        # The slopes of the inactive blocks rest on their structure.
        self._duals = dict(zip((term.name for term in self.division.others), duals, strict=False))
        self._duals |= {p.term.name: p.term.operator.apply(correlation) for p in penalties}
        allowed = tol * abs(inner.termination.value)
        if not all(holds_at(p.term, x, self._duals[p.term.name], allowed) for p in penalties):
            status = Status.REJECTED
        return State(
            self._polished(x), state.working, True, status, lower, inner.residual(), proved
        )

    def estimate(self) -> Point:
        return Point(self.state.x, self.request.stated.objective(self.state.x))

    def residual(self) -> float:
        """The relative gap of the last restricted problem, once no coordinate violates."""
        return self.state.residual

    def check(self, standing: Standing) -> Progress:
        state = self.state
        evidence = Evidence.GAP if state.proved else Evidence.ESTIMATE
        return Progress(state.status, state.lower, evidence=evidence)

    def duals(self) -> dict[str, Array]:
        return self._duals

    def _handling(self) -> dict[str, Handling]:
        sampled = (term.name for term in self.problem.terms if self.request.kind(term) != "exact")
        return dict.fromkeys(sampled, Handling(Oracle.VALUES, notes=("on a working set",)))

    def _restricted(self, working: np.ndarray, start: Array) -> Problem:
        index = working.nonzero()[0]
        terms = [through(term, _columns(term.operator, index)) for term in self.division.others]
        terms += filter(None, (penalty.on(working) for penalty in self.division.penalties))
        return Problem(terms, start)

    def _solved(self, problem: Problem, tol: float) -> InteriorPoint:
        """The restricted problem at its end, which the method reaches within its own limit."""
        kinds = {term.name: self.request.kind(term) for term in self.problem.terms}
        kinds = {term.name: kinds[term.name] for term in problem.terms}
        settings = replace(self.request.settings, terms=kinds, tol=tol)
        request = Request(problem, problem, settings, self.request.detecting)
        inner = InteriorPoint(request, self.sampling)
        while inner.termination.status == Status.RUNNING:
            inner.step(inner.state.steps + 1)
        return inner

    def _scores(self, correlation: Array, working: np.ndarray) -> Array:
        """By how much each inactive coordinate's correlation lies outside the subdifferential."""
        left, right = np.zeros((2, len(correlation)))
        families, lengths = [], self.lengths
        for penalty in self.division.penalties:
            owner, inactive = penalty.term.blocks.owner, ~penalty.active(working)
            entries = np.flatnonzero(np.append(inactive, False)[owner])
            if penalty.term.blocks.largest == 1:
                np.add.at(left, penalty.places[entries], penalty.left[owner[entries]])
                np.add.at(right, penalty.places[entries], penalty.right[owner[entries]])
            else:
                entries = entries[penalty.right[owner[entries]] > 0]
                radii = np.clip(penalty.right, TINY, HUGE)
                members = penalty.places[entries]
                families.append(GroupNorm(members, owner[entries], radii, len(correlation)))
        scores = np.maximum(correlation - right, left - correlation)
        if families:
            groups = GroupNorm.joined(families)
            margins = _group_margins(groups, np.maximum(scores, 0) * ~working)
            scores, lengths = np.where(scores > 0, margins, scores), groups.evened(lengths)
        return np.where(working, -np.inf, scores / lengths)

    def _polished(self, x: Array) -> Array:
        """`x` with its negligible entries at zero, where that does not raise the objective."""
        sizes, value = np.abs(x) * self.lengths, self.problem.trial_objective(x)
        limit = value + ROUNDING * abs(value)
        for share in NEGLIGIBLE:
            polished = np.where(self.division.kinked & (sizes <= share * sizes.max()), 0.0, x)
            if (polished == x).all() or self.problem.trial_objective(polished) <= limit:
                return polished
        return x


def _group_margins(groups: GroupNorm, excess: Array) -> Array:
    """Margins that are above 0 in every group that its share of `excess` overloads."""
    nothing = np.zeros(len(groups.members))
    duals, margins = allocate_to_groups(groups, excess, np.zeros(len(excess), bool), nothing)
    if margins.max() > 0:
        return margins
    return groups.totals(duals * (groups.lengths(duals) > groups.radii)[groups.owners])


def _columns(operator: Operator, index: Index) -> Matrix:
    design = Design.of(operator)
    if operator.matrix is not None and (not design or design.tasks == 1):
        return operator.matrix[:, index]
    assert design
    return design.columns(index).block(np.arange(len(index))).T
