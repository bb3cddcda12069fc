"""Working sets for any other terms: each restricted problem goes to Newton's method.

Its duals give the pull on every coordinate. If the blocks at rest can take the pull on theirs, the
duals are feasible for the whole problem, and the restricted problem's gap is the whole one's.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from hjrun.algorithms.base import Algorithm, Outcome
from hjrun.algorithms.newton import Newton
from hjrun.algorithms.request import Request
from hjrun.algorithms.working.columns import scattered
from hjrun.algorithms.working.descent import NOISE
from hjrun.algorithms.working.design import Design
from hjrun.algorithms.working.holders import Holder, holder, moved
from hjrun.algorithms.working.norms import TINY, Groups
from hjrun.algorithms.working.optimality import shared
from hjrun.arrays import Array, Index, Matrix
from hjrun.prox.structure.reduced import Radial
from hjrun.prox.structure.sections import Parts
from hjrun.terms.operators import Operator
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm

Factory: TypeAlias = Callable[[Request], Newton]

# With fewer coordinates at rest, a restricted problem is no cheaper than the whole.
WIDE = 300
# Nor is it beyond this share of them, or this many.
MOST_SHARE, MOST = 0.7, 4000
FIRST_ROOM, ROOM_SHARE = 60, 0.7
# The gap to which a problem is solved while its working set is still growing.
ROUGH = 1e-3
NEWTON_STEPS = 400
# Coefficients below these shares of the largest are tried at zero.
SPECKS = (1e-4, 1e-6, 1e-8)
# This stands in for an infinite radius, and has a finite square.
HUGE = 1e150


class Cast(NamedTuple):
    """The terms that can hold coordinates at zero, the others, and the coordinates so held."""

    holders: list[Holder]
    others: list[BoundTerm]
    held: np.ndarray


class State(NamedTuple):
    x: Array
    working: np.ndarray
    fine: bool = False  # Whether the last round found no violator.
    status: str = "running"
    lower: float = -math.inf
    residual: float = math.inf
    proved: bool = True
    t: float = math.nan


def cast(request: Request) -> Cast | None:
    """The parts of the problem, if working sets can take it and are worth their rounds."""
    problem, size = request.problem, len(request.start)
    if size < WIDE or not any(Design.of(term.operator) for term in problem.terms):
        return None
    if not math.isfinite(problem.trial_objective(np.zeros(size))):
        return None
    found = {term: holder(request, term) for term in problem.terms}
    holders, others = [h for h in found.values() if h], [t for t, h in found.items() if not h]
    held = np.zeros(size, bool)
    for each in holders:
        kinked = each.right > each.left
        held[each.places[each.term.blocks.spread(kinked * 1.0, 0.0) > 0]] = True
    affordable = all(_affordable(request, term) for term in others)
    wide = held.sum() >= WIDE and (~held).sum() < min(MOST_SHARE * size, MOST) / 2
    return Cast(holders, others, held) if affordable and wide else None


def _affordable(request: Request, term: BoundTerm) -> bool:
    """Whether the term's columns are at hand, and its cost is linear in its rows."""
    if not Design.of(term.operator) and term.operator.matrix is None:
        return False
    if request.kind(term) == "exact":
        return term.smooth or term.profile is not None
    view = request.view(term)
    return view.blocks.largest == 1 or isinstance(view, Radial)


class Screening(Algorithm):
    """Each step solves one restricted problem by the algorithm that `newton` makes for it."""

    finite = True

    def __init__(self, request: Request, parts: Cast, newton: Factory) -> None:
        self.request, self.parts, self.newton = request, parts, newton
        self.problem, size = request.problem, len(request.start)
        fit = next(t.operator for t in self.problem.terms if Design.of(t.operator))
        squares = fit.column_squares
        self.lengths = np.sqrt(np.where(squares > 0, squares, squares.mean() or 1.0))
        self.initial = self.restarted(State(request.start, np.zeros(size, bool)))

    def restarted(self, state: State) -> State:
        warm = state.working.any()
        working = ~self.parts.held | (state.x != 0) & warm
        # Newton's method needs an unknown, even to find the first pull.
        working[0] |= not working.any()
        return State(state.x, working)

    def step(self, state: State) -> State:
        index, tol = state.working.nonzero()[0], self.request.tol
        if len(index) > min(MOST_SHARE * len(state.x), MOST):
            return state._replace(status="stalled")
        problem = self._restricted(state.working, state.x[index])
        newton = self._solved(problem, tol if state.fine else max(tol, ROUGH))
        outcome, best = newton.verdict.outcome, newton.verdict.best
        x = scattered(best, index, len(state.x))
        if outcome.status != "solved":
            status = "refuted" if outcome.status == "refuted" else "stalled"
            return state._replace(status=status)
        known = (
            newton.verdict.duals if outcome.proved else [p.u for p in newton.verdict.model.pieces]
        )
        duals = zip(self.parts.others, known, strict=False)
        pull = -sum(term.operator.adjoint(dual) for term, dual in duals)
        scores = self._scores(np.asarray(pull), state.working)
        if (violators := int(np.count_nonzero(scores > 0))) > 0:
            room = min(2 * violators + 10, max(FIRST_ROOM, int(ROOM_SHARE * len(index))))
            level = np.sort(scores)[-room]
            added = (scores >= level) if level > 0 else (scores > level)
            return State(x, state.working | added)
        if not state.fine:
            return State(x, state.working, fine=True)
        # The blocks at rest add a constant.
        resting = sum(_resting(each, state.working) for each in self.parts.holders)
        status = "solved" if self._audited(x) else "refuted"
        return State(
            self._cleaned(x), state.working, True, status, outcome.lower + resting, *outcome[2:]
        )

    def outcome(self, state: State) -> Outcome:
        return Outcome(state.status, state.lower, state.residual, state.proved)

    def _restricted(self, working: np.ndarray, start: Array) -> Problem:
        index = working.nonzero()[0]
        terms = [moved(term, _columns(term.operator, index)) for term in self.parts.others]
        terms += filter(None, (each.on(working) for each in self.parts.holders))
        return Problem(terms, start)

    def _solved(self, problem: Problem, tol: float) -> Newton:
        kinds = {t.name: self.request.kind(t) for t in self.problem.terms}
        kinds = {term.name: kinds[term.name] for term in problem.terms}
        settings = replace(self.request.settings, terms=kinds, tol=tol)
        newton = self.newton(Request(problem, settings, self.request.probing))
        state = newton.initial
        for _ in range(NEWTON_STEPS):
            state = newton.step(state)
            if newton.outcome(state).status != "running":
                break
        return newton

    def _scores(self, pull: Array, working: np.ndarray) -> Array:
        """By how much the pull on each resting coordinate exceeds what its holders can take."""
        left, right = np.zeros((2, len(pull)))
        families, lengths = [], self.lengths
        for each in self.parts.holders:
            owner, resting = each.term.blocks.owner, ~each.touched(working)
            entries = np.flatnonzero(np.append(resting, False)[owner])
            if each.term.blocks.largest == 1:
                np.add.at(left, each.places[entries], each.left[owner[entries]])
                np.add.at(right, each.places[entries], each.right[owner[entries]])
            else:
                entries = entries[each.right[owner[entries]] > 0]
                radii = np.clip(each.right, TINY, HUGE)
                families.append(Groups(each.places[entries], owner[entries], radii, len(pull)))
        scores = np.maximum(pull - right, left - pull)
        if families:
            groups = Groups.joined(families)
            margins = _group_margins(groups, np.maximum(scores, 0) * ~working)
            scores, lengths = np.where(scores > 0, margins, scores), groups.evened(lengths)
        return np.where(working, -np.inf, scores / lengths)

    def _cleaned(self, x: Array) -> Array:
        """`x` with its specks at zero, where that does not raise the objective."""
        sizes, value = np.abs(x) * self.lengths, self.problem.trial_objective(x)
        for share in SPECKS:
            clean = np.where(self.parts.held & (sizes <= share * sizes.max()), 0.0, x)
            if (clean == x).all() or self.problem.trial_objective(clean) <= value + NOISE * abs(
                value
            ):
                return clean
        return x

    def _audited(self, x: Array) -> bool:
        """Whether the blocks at rest have the structure that their slopes assumed."""
        views = (each.term for each in self.parts.holders)
        return all(v.audit(v.operator.apply(x)) for v in views if isinstance(v, Parts | Radial))


def _group_margins(groups: Groups, excess: Array) -> Array:
    """Margins that are above 0 in every group that its share of `excess` overloads."""
    nothing = np.zeros(len(groups.members))
    duals, margins = shared(groups, excess, np.zeros(len(excess), bool), nothing)
    if margins.max() > 0:
        return margins
    return groups.totals(duals * (groups.lengths(duals) > groups.radii)[groups.owners])


def _resting(each: Holder, working: np.ndarray) -> float:
    """The value of the blocks that have no working coordinate."""
    zero, part = np.zeros(each.term.blocks.size), each.on(working)
    return float(each.term.outer(zero) - (part.outer(np.zeros(part.blocks.size)) if part else 0))


def _columns(operator: Operator, index: Index) -> Matrix:
    design = Design.of(operator)
    if operator.matrix is not None and (not design or design.tasks == 1):
        return operator.matrix[:, index]
    assert design
    return design.columns(index).block(np.arange(len(index))).T
