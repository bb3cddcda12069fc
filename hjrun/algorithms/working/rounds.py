"""Rounds of choosing a working set, solving on it, and checking all coordinates."""

import math
from typing import NamedTuple

import numpy as np

from hjrun.algorithms.base import Algorithm, Outcome
from hjrun.algorithms.working.descent import SUPPLE, Descent
from hjrun.algorithms.working.optimality import ROUNDING, balance, dual_point, lower_bound
from hjrun.algorithms.working.restriction import Multipliers, Restriction
from hjrun.algorithms.working.roles import Roles
from hjrun.arrays import Array, ratio

# In a design with no more entries, choosing columns costs more than it saves.
SMALL = 30_000
# A round adds this many coordinates, or more once that has proved too few.
ROOM = 100
# A round may be the last if the violators are at most this share of the support.
FEW_VIOLATORS = 0.3
# Before that, a round leaves this share of its error.
ROUGH = 0.15
# With so many coordinates, one more check costs less than digits that a late violator would undo.
MANY, PROBE = 700, 0.01
# After so many rounds no coordinate leaves the working set, which rules out a cycle.
PRUNED_ROUNDS = 15
MOST_ROUNDS, MOST_IDLE = 60, 3
# The gap to aim for, and the one that is enough where more digits are dear or out of reach.
FINE, ENOUGH = 1e-12, 1e-9
# Digits are dear on a working set with more entries. Its objective's error is the gap's square.
DEAR = 200_000
# The loop takes a pass over X for each row of the trace, so a larger X has fewer rows.
LARGE, ROUNDS_IN_A_STEP = 500_000, 4


class State(NamedTuple):
    x: Array
    working: np.ndarray  # Which coordinates the last round solved for.
    pull: Array  # −Xᵀθ. It is NaN until it is known.
    scores: Array
    multipliers: Multipliers
    room: int = ROOM
    damping: float = 1e-3
    rounds: int = 0
    idle: int = 0  # Rounds in a row that gained nothing.
    objective: float = math.inf
    lower: float = -math.inf
    gap: float = math.inf
    goal: float = FINE
    recedes: bool = False  # Whether there seems to be no minimiser, which is for others to say.
    vanishes: bool = False  # Whether the objective and its bound are 0 but for rounding.
    t: float = math.nan  # Each coordinate has a step of its own.


class WorkingSet(Algorithm):
    """It accepts a relative gap of `tol`, and goes further while that is cheap."""

    finite = True

    def __init__(self, roles: Roles, start: Array, tol: float) -> None:
        self.roles, self.tol = roles, max(tol, FINE)
        self.fine, self.enough = max(tol**1.7, FINE), max(tol**1.7, min(self.tol, ENOUGH))
        x, unknown = roles.penalty.lines.feasible(start), np.full(len(start), np.nan)
        rows = np.zeros(roles.loss.operator.shape[0] if roles.envelope else 0)
        groups = np.zeros(len(roles.overlap.members) if roles.overlap else 0)
        # Among few columns, each is long and so is dear to take in.
        room, self.least_room = min(ROOM, len(x) // 5 + 1), min(ROOM, len(x) // 40 + 1)
        self.initial = State(x, x != 0, unknown, unknown, Multipliers(rows, groups), room)

    def restarted(self, state: State) -> State:
        x, (rows, groups, stiffness) = self.roles.penalty.lines.feasible(state.x), state.multipliers
        if groups.shape != self.initial.multipliers.groups.shape:
            groups = self.initial.multipliers.groups
        multipliers = Multipliers(rows, groups, min(stiffness, SUPPLE))
        return self.initial._replace(
            x=x, working=x != 0, pull=state.pull, multipliers=multipliers, damping=state.damping
        )

    def step(self, state: State) -> State:
        state = state if state.rounds else self._surveyed(state)
        for _ in range(ROUNDS_IN_A_STEP if self.roles.design.entries > LARGE else 1):
            state = self._round(state)
            if self.outcome(state).status != "running":
                break
        return state

    def outcome(self, state: State) -> Outcome:
        if state.recedes:
            return Outcome("stalled", state.lower, state.gap)
        if state.vanishes:
            return Outcome("solved", state.lower, 0.0, proved=False)
        status = "running"
        if state.gap <= (self.enough if state.idle else state.goal):
            status = "solved"
        elif state.idle >= MOST_IDLE or state.rounds >= MOST_ROUNDS:
            status = "solved" if state.gap <= self.tol else "stalled"
        return Outcome(status, state.lower, state.gap)

    def _surveyed(self, state: State) -> State:
        """The scores at the start. A warm start has its pull already."""
        roles, pull, multipliers = self.roles, state.pull, state.multipliers
        if np.isnan(pull[0]):
            X = roles.loss.operator
            z = X.apply(state.x) if state.x.any() else np.zeros(X.shape[0])
            if roles.envelope:
                pull = -X.adjoint(roles.envelope(z, multipliers.rows, 1.0).gradient)
            else:
                pull = -X.adjoint(roles.loss.outer_gradient(z))
        shares = balance(roles, state.x, pull, state.working, multipliers.groups)
        multipliers = multipliers._replace(groups=shares.groups)
        return state._replace(pull=pull, scores=shares.scores, multipliers=multipliers)

    def _round(self, state: State) -> State:
        roles, (rows, groups, stiffness) = self.roles, state.multipliers
        working, room, complete = self._chosen(state)
        if growing := bool((state.scores[~state.working] > 0).any()):
            stiffness = min(stiffness, SUPPLE)
        index = working.nonzero()[0]
        inside = working[roles.overlap.members] if roles.overlap else slice(None)
        multipliers = Multipliers(rows, groups[inside], stiffness)
        problem = Restriction(roles, index, state.x[index], multipliers)
        dear = problem.columns.entries > DEAR and not problem.enveloped
        goal, descent = self.enough if dear else self.fine, Descent(problem, state.damping)
        # A round that missed the gap with nothing to add was not fine enough.
        fineness = goal / 30**state.idle
        # Where the Gram matrix is kept, digits cost little.
        slow = len(index) > MANY and not (problem.quadratic and len(index) < len(problem.start.z))
        share = (PROBE if growing and slow else 0.0) if complete else ROUGH
        descent.run(share, fineness, complete and bool(state.x.any()))
        duals, groups = descent.point.duals, np.zeros(len(groups))
        groups[inside] = duals.groups
        state = state._replace(working=working, multipliers=duals._replace(groups=groups))
        return self._checked(state._replace(damping=descent.damping, room=room, goal=goal), descent)

    def _chosen(self, state: State) -> tuple[np.ndarray, int, bool]:
        """The next working set, the room after it, and whether it may well be the last."""
        roles, lines = self.roles, self.roles.penalty.lines
        kept = (state.x != 0) | ((lines.left == lines.right) & ~roles.tied)
        if roles.overlap or state.rounds >= PRUNED_ROUNDS:
            kept |= state.working
        scores = np.where(kept, -np.inf, state.scores)
        violators, support = int(np.count_nonzero(scores > 0)), int(np.count_nonzero(state.x))
        if state.rounds and not violators and self._worth_keeping(state):
            return state.working, state.room, True
        room = min(max(2 * violators, self.least_room), max(state.room, support))
        if roles.design.entries <= SMALL or room >= roles.size - np.count_nonzero(kept):
            return np.ones(roles.size, bool), state.room, True
        # The members of a group have one score, and come in together.
        level = np.partition(scores, -room)[-room]
        working = kept | ((scores >= level) if level > 0 else (scores > level))
        few = violators <= max(FEW_VIOLATORS * support, ROOM / 2)
        return working, state.room * (2 if violators > room else 1), bool(few and level <= 0)

    def _worth_keeping(self, state: State) -> bool:
        """Whether dropping the zeros of a complete working set would cost more than it saves."""
        size, support = np.count_nonzero(state.working), np.count_nonzero(state.x)
        return bool(size <= 1.2 * support + ROOM)

    def _checked(self, state: State, descent: Descent) -> State:
        """The state after a pass over all coordinates."""
        roles, problem, point = self.roles, descent.problem, descent.point
        part = problem.cleaned(point, descent.error)
        x, theta = problem.whole(part), dual_point(problem, point)
        objective = roles.objective(x, point.z if part is point.x else problem.columns.apply(part))
        pull = -roles.loss.operator.adjoint(theta)
        shares = balance(roles, x, pull, state.working, state.multipliers.groups)
        lower = max(state.lower, lower_bound(roles, x, point.z, theta, shares, abs(objective)))
        gap = ratio(max(objective - lower, 0.0), abs(objective))
        fell = state.objective - objective > max(ENOUGH, min(gap, 1e-3) / 10) * abs(objective)
        gained = fell or gap < state.gap / 2 or (shares.scores[~state.working] > 0).any()
        return state._replace(
            x=x,
            pull=pull,
            scores=shares.scores,
            multipliers=state.multipliers._replace(groups=shares.groups),
            rounds=state.rounds + 1,
            idle=0 if gained else state.idle + 1,
            objective=objective,
            lower=lower,
            gap=gap,
            recedes=descent.recedes(),
            vanishes=gap > self.tol and _vanish(roles, point.z, objective, lower),
        )


def _vanish(roles: Roles, z: Array, objective: float, lower: float) -> bool:
    """Whether the fit is exact. No gap can be relative to an optimum of 0."""
    if not math.isfinite(lower):
        return False
    loss, step = roles.loss.outer, ROUNDING * np.abs(z).max()
    noise = max(abs(float(loss(z + side * step) - loss(z))) for side in (-1, 1))
    return max(abs(objective), abs(lower)) <= noise < math.inf
