"""Mehrotra's (1992) predictor-corrector method, finished by a primal-dual active-set method.

Each finite end of a dual's range has a slack s = u − low or high − u, and a multiplier μ. The
central path at δ is

    ∇f(x) + Dᵀu = 0,    z = μ_high − μ_low,    μ·s = δ.

Near its end it shows which rows sit at their kinks. Solving for those alone gives the exact
solution, as in Hintermüller, Ito and Kunisch (2002). Along a path that is tried first, from the
kinks of the last fit.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hjrun.arrays import Array
from hjrun.methods.base import Method, Point, Progress, Standing
from hjrun.methods.duality import relative_gap
from hjrun.methods.polishing import EXACTNESS
from hjrun.methods.qp.kkt import Solve
from hjrun.methods.qp.program import Program
from hjrun.methods.request import Request
from hjrun.status import Status

SIGNS = np.array([[1.0], [-1.0]])  # The slacks' derivatives in u.
TO_BOUNDARY = 0.99  # A step goes at most this share of the way to a zero slack or multiplier.
FINISH_AT = 0.1  # The active set is tried once Σμ·s is below this share of tol.
MOST_STEPS = 80
MOST_FINISHES = 4  # After so many steps with no proof at their end, the method has stalled.
FINISHING_ROUNDS = 3  # Of the active-set method, from the central path,
WARM_ROUNDS = 6  # and from the last fit. It can cycle.
FIXED = 1e30  # The T of a row whose dual is held, in units of the row's length.


class State(NamedTuple):
    x: Array
    u: Array
    slacks: Array  # (2, m). They are 1 at an infinite end,
    multipliers: Array  # where these are 0. Both are empty until the first step.
    sides: Array  # Of the last active-set solve: −1 or 1 for a dual at its low or high end, or 0.
    best: Point
    lower: float = -math.inf
    steps: int = 0
    finishes: int = 0


class Direction(NamedTuple):
    """Newton's step in x, u, the slacks and the multipliers."""

    dx: Array
    du: Array
    ds: Array
    dm: Array
    longest: float  # The length at which a slack or a multiplier is zero, up to 1/TO_BOUNDARY.


class QuadraticProgramming(Method):
    """It stalls on a problem with no solution, which is for the general method to diagnose."""

    saved = ("sampling", "state")

    def __init__(self, request: Request, program: Program) -> None:
        super().__init__(request)
        self.program, self.kkt, self.tol = program, program.matrices.kkt, request.gap_tol
        self.finite = np.isfinite(program.slopes)
        x, none = request.start, np.zeros(0)
        self.state = State(x, np.zeros(len(program.kinks)), none, none, none, Point(x, math.inf))

    def warm_start(self, other: Self) -> None:
        if other.program.matrices is self.program.matrices:
            last = other.state
            self.state = self.state._replace(x=last.best.x, u=last.u, sides=last.sides)

    def step(self, iteration: int) -> None:
        state = self.state._replace(steps=self.state.steps + 1)
        try:
            if state.slacks.size:
                state = self._interior_step(state)
            elif len(state.sides):
                state = self._finished(state, state.sides, WARM_ROUNDS)
            if not state.slacks.size and self._gap(state) > self.tol:
                state = self._interior_step(self._centred(state))
        except np.linalg.LinAlgError:
            state = state._replace(steps=MOST_STEPS)
        self.state = state

    def _centred(self, state: State) -> State:
        """The start: each dual inside its range, and each product μ·s of about the same size."""
        program, kkt, x = self.program, self.kkt, self.request.start
        z, (low, high) = program.arguments(x), program.slopes
        gradient = program.problem.gradient(x)
        size = max(np.abs(z * kkt.rows).max(), np.abs(gradient * kkt.columns).max()) or 1.0
        # A dual with one finite end begins this far from it.
        away = size * kkt.rows
        u = np.where(
            self.finite.all(axis=0), (low + high) / 2, np.clip(0.0, low + away, high - away)
        )
        slacks = np.where(self.finite, SIGNS * (u - program.slopes), 1.0)
        multipliers = self.finite * (np.maximum(-SIGNS * z, 0) + size / kkt.rows)
        return state._replace(x=x, u=u, slacks=slacks, multipliers=multipliers)

    def _interior_step(self, state: State) -> State:
        """A step along the central path, and near its end a try of the active set that it shows."""
        program = self.program
        dx, du, ds, dm, longest = self._predictor_corrector(state)
        length = TO_BOUNDARY * longest
        x, u = state.x + length * dx, state.u + length * du
        slacks, multipliers = state.slacks + length * ds, state.multipliers + length * dm
        state = self._offered(state._replace(x=x, u=u, slacks=slacks, multipliers=multipliers), x)

        value = state.best.value if state.best.value < math.inf else program.problem.smooth_value(x)
        if np.vdot(slacks, multipliers) > FINISH_AT * self.tol * abs(value):
            return state
        state = state._replace(lower=max(state.lower, program.lower_bound(x, u)))
        # Tapia's indicator: at an end that holds the dual, the slack falls faster than μ.
        held = self.finite & (ds * multipliers < dm * slacks)
        sides = 1.0 * held[1] - held[0]
        return self._finished(state._replace(finishes=state.finishes + 1), sides, FINISHING_ROUNDS)

    def _predictor_corrector(self, state: State) -> Direction:
        """Mehrotra's direction, from two solves with one factorisation.

        The predictor aims at δ = 0, and would leave the share σ of Σμ·s. The corrector aims at
        δ = σ³·mean(μ·s), less the predictor's second-order term ds·dμ.
        """
        program, slacks, multipliers = self.program, state.slacks, state.multipliers
        rates = multipliers / slacks
        solve = self.kkt.factor(program.ridge, rates[0] + rates[1])
        residual, z = program.residual(state.x, state.u), program.arguments(state.x)

        def towards(targets: Array) -> Direction:
            """Newton's step to μ·s = `targets`·s."""
            dx, du = solve(-residual, targets[1] - targets[0] - z)
            ds = self.finite * SIGNS * du
            dm = targets - multipliers - rates * ds
            fall = -min((ds / slacks).min(), (dm / (multipliers + ~self.finite)).min())
            return Direction(dx, du, ds, dm, 1 / max(fall, TO_BOUNDARY))

        *_, ds, dm, longest = towards(np.zeros_like(slacks))
        length = min(longest, 1.0)
        total = float((multipliers * slacks).sum())
        left = float(np.vdot(slacks + length * ds, multipliers + length * dm))
        delta = left**3 / total**2 / np.count_nonzero(self.finite) if total else 0.0
        return towards(self.finite * (delta - ds * dm) / slacks)

    def _finished(self, state: State, sides: Array, rounds: int) -> State:
        """The state after active-set rounds from these `sides`, with their point and bound."""
        program, x, u = self.program, state.x, state.u
        low, high = program.slopes
        for _ in range(rounds):
            u = np.where(sides < 0, low, np.where(sides > 0, high, u))
            solve = self.kkt.factor(program.ridge, FIXED * np.abs(sides) / self.kkt.rows**2)
            x, u = self._on_face(solve, x, u, sides == 0)
            # A dual that has left its range is held there. A row that has crossed its kink stays.
            before = sides
            sides = np.where(sides * program.arguments(x) > 0, sides, 0.0)
            sides = sides + (before == 0) * ((u > high) * 1.0 - (u < low))
            if np.array_equal(sides, before):
                # Once more, for the last digits of the balance.
                x, u = self._on_face(solve, x, u, sides == 0)
                break
        state = state._replace(sides=sides, lower=max(state.lower, program.lower_bound(x, u)))
        # The central path, once it is begun, keeps its own duals.
        if not state.slacks.size:
            state = state._replace(u=u)
        return self._offered(state, program.polished(x, before == 0), bonus=EXACTNESS)

    def _on_face(self, solve: Solve, x: Array, u: Array, active: np.ndarray) -> tuple[Array, Array]:
        """Newton's step to ∇f + Dᵀu = 0 and z = 0 in the `active` rows, whose duals alone move."""
        dx, du = solve(-self.program.residual(x, u), -self.program.arguments(x) * active)
        return x + dx, u + du * active

    def _offered(self, state: State, x: Array, bonus: float = 0.0) -> State:
        """The state with x as its best point if it is, or if no point has been feasible yet."""
        value, best = self.program.problem.objective(x), state.best.value
        if value <= best + bonus * abs(best) or best == math.inf:
            return state._replace(best=Point(x, value))
        return state

    def _gap(self, state: State) -> float:
        return relative_gap(state.best.value, state.lower)

    def estimate(self) -> Point:
        return self.state.best

    def residual(self) -> float:
        """The relative duality gap."""
        return self._gap(self.state)

    def check(self, standing: Standing) -> Progress:
        state = self.state
        if self._gap(state) <= self.tol:
            return Progress(Status.CONVERGED, state.lower)
        failed = state.steps >= MOST_STEPS or not np.isfinite(state.x).all()
        stalled = failed or state.finishes >= MOST_FINISHES
        return Progress(Status.STALLED if stalled else Status.RUNNING, state.lower)
