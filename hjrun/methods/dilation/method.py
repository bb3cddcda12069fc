"""Runs of the r-algorithm from fresh ellipsoids, until two of them end at the same value.

A small ellipsoid shows only that nothing is better nearby. So each run begins at the best point so
far, with the principal axes of the last ellipsoid, each stretched until the objective has risen by
a fixed share. The answer stands when

1. a run whose axes were stretched that far, however far that is, has found nothing better, and
2. two runs have ended at the same value, each with its rounding and its ellipsoid well within tol.

That is evidence and no proof, so there is no gap.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.methods.base import Handling, Method, Point, Progress, Standing
from hjrun.methods.dilation import descent
from hjrun.methods.dilation.ellipsoid import Chords, centred, principal_axes
from hjrun.methods.dilation.extension import Extension
from hjrun.methods.dilation.feasibility import inside_point
from hjrun.methods.dilation.objective import Objective
from hjrun.methods.dilation.snapping import snapped
from hjrun.methods.rays import never_attained
from hjrun.methods.request import Request
from hjrun.status import Status

RISE = 1e-3  # An axis is stretched until the objective has risen by this share of its size.
GOAL = 1e-3  # A run ends when its ellipsoid promises less than this share of tol,
QUIET_STEPS = 10  # or less than rounding allows, in so many steps in a row.
NOISE_FLOOR = 30  # Rounding ends a run at this many times its standard deviation.
AGREEMENT = 0.1  # Two runs agree within this share of tol.
# Except in the far run, an axis is at most so many times as long as the coordinates' own. Along a
# direction that is exactly flat, a run would otherwise stray to where rounding hides its digits.
LONGEST_AXIS = 1e4
IDLE_STEPS = 20  # For each unknown: so many steps with no lower value end a run.
FRUITLESS_RUNS = 4  # So many runs in a row that neither gain nor agree end the search.
UNBOUNDED_FALL = 1e60  # An objective that has fallen by this many times its first size has no limit.


class Result(NamedTuple):
    """The best point of a run."""

    x: Array
    value: float = math.inf
    noise: float = 0.0
    resolution: float = math.inf  # How far the run may have stopped from its minimum.

    @property
    def merit(self) -> float:
        """The value, with an allowance against one that rounding has made low."""
        return self.value + NOISE_FLOOR * self.noise


class State(NamedTuple):
    best: Result  # Of the runs that have ended. Before the first, it is the start.
    lowest: Point  # Of the run in progress, in the free coordinates.
    descent: descent.Descent
    centre: Array
    units: Array  # The reach of the level set along each coordinate.
    rise: float = 0.0
    first_size: float = 0.0  # Of the objective. It is 0 until the first run has begun.
    runs: int = 0  # Those that have begun.
    running: bool = False
    far: bool = False  # Whether this run's axes were stretched with no limit.
    searched_far: bool = False  # Whether such a run has ended since the last gain.
    fruitless: int = 0  # Runs since the last gain.
    quiet: int = 0
    idle: int = 0
    status: Status = Status.RUNNING


class Dilation(Method):
    """Each iteration is a step of a run, or the beginning of the next run."""

    saved = ("sampling", "state")
    fails_fast = False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.objective = Objective(request)
        self.constraints, self.tol = self.objective.constraints, request.tol or request.gap_tol
        z = request.start[self.constraints.free]
        at_rest = descent.Descent(z, np.zeros((0, len(z))), 0 * z, math.inf)
        self.state = State(Result(request.start), Point(z, math.inf), at_rest, z, np.ones(len(z)))
        self._extension: Extension | None = None

    def start_from(self, x: Array) -> None:
        self.state = self.state._replace(best=Result(x), centre=x[self.constraints.free])

    def warm_start(self, other: Self) -> None:
        last = other.state
        self.state = self.state._replace(
            best=Result(last.best.x), descent=last.descent, centre=last.centre, units=last.units
        )

    def step(self, iteration: int) -> None:
        state = self._stepped(self.state) if self.state.running else self._begun(self.state)
        if state.running and self._is_over(state):
            state = self._judged(state._replace(running=False), self._result(state))
        self.state = state

    def _stepped(self, state: State) -> State:
        if self._extension is None:
            self._extension = Extension(self.objective, state.centre, state.rise)
        self._extension.lowest = state.lowest
        now, lowest = descent.step(self._extension, state.descent), self._extension.lowest
        quiet = now.promise < max(self._goal(state, lowest.value), NOISE_FLOOR * now.noise)
        return state._replace(
            descent=now,
            lowest=lowest,
            quiet=state.quiet + 1 if quiet else 0,
            idle=0 if lowest.value < state.lowest.value else state.idle + 1,
        )

    def _goal(self, state: State, value: float) -> float:
        """The promise at which a run ends. One that heads for zero ends after some digits too."""
        return GOAL * self.tol * max(abs(value), min(state.rise, self._size(state, state.best)) * RISE)

    def _is_over(self, state: State) -> bool:
        stuck = state.idle > IDLE_STEPS * (self.objective.size + 5)
        falling = state.lowest.value < -UNBOUNDED_FALL * state.first_size
        level = not 0 < norm(state.descent.slopes) < math.inf
        return state.quiet >= QUIET_STEPS or stuck or falling or level

    def _is_zero(self, result: Result) -> bool:
        """Whether the value is 0 but for rounding, so that no gap can be relative to it."""
        return abs(result.value) <= min(10 * NOISE_FLOOR * result.noise, self.tol)

    def _size(self, state: State, result: Result) -> float:
        """What tol is relative to."""
        return min(state.first_size, 1.0) if self._is_zero(result) else abs(result.value)

    def _begun(self, state: State) -> State:
        """The next run, at its first point."""
        rng = np.random.default_rng([self.request.settings.seed, state.runs])
        if not state.runs:
            state = self._at_start(state, rng)
        if state.status != Status.RUNNING:
            return state
        f, best = self.objective.trial_values, state.best
        rise = max(RISE * self._size(state, best), NOISE_FLOOR / RISE * best.noise)
        if not state.runs and not len(state.descent.axes):
            rise = state.first_size / self.objective.size
        top = best.value + rise
        centre, chords = centred(f, self._inside(state, rise), np.diag(state.units), top)
        units = state.units * chords.radii
        resolved = best.resolution <= AGREEMENT * self.tol * self._size(state, best)
        far = not state.searched_far and (resolved or state.fruitless > 0)
        axes = self._stretched(centre, self._directions(state, units), units, top, far)
        self._extension = Extension(self.objective, centre, rise)
        first = descent.begin(self._extension, centre, axes, rng)
        state = state._replace(descent=first, lowest=self._extension.lowest, centre=centre)
        state = state._replace(units=units, rise=rise, runs=state.runs + 1, far=far)
        return state._replace(running=True, quiet=0, idle=0)

    def _at_start(self, state: State, rng: np.random.Generator) -> State:
        """The state with a first point that is feasible, and a centre that is on no wall."""
        f, z = self.objective.trial_values, state.best.x[self.constraints.free]
        value, centre = float(self.objective.values(z[None])[0]), None
        if not len(z):
            best = Result(self.constraints.points(z), value, resolution=0.0)
            status = Status.CONVERGED if value < math.inf else Status.NO_INTERIOR
            return state._replace(best=best, status=status)
        if value < math.inf:
            top = value + (abs(value) or 1.0) / len(z)
            inside = state.centre if len(state.descent.axes) else z
            centre, chords = centred(f, inside, np.diag(state.units), max(top, 2*f(inside[None])[0]-value))
            state = state._replace(units=state.units * chords.radii)
            centre = centre if chords.interior else None
        if centre is None:
            centre = inside_point(self.request, self.objective, z, rng)
        if centre is None:
            return state._replace(status=Status.NO_INTERIOR)
        if value == math.inf:
            z, value = centre, float(f(centre[None])[0])
        best = Result(self.constraints.points(z), value)
        return state._replace(best=best, centre=centre, first_size=abs(value) or 1.0)

    def _inside(self, state: State, rise: float) -> Array:
        """The best point, or beside a wall, one towards the last centre that is within `rise`."""
        z, f = state.best.x[self.constraints.free], self.objective.trial_values
        steps = RISE * np.diag(state.units) * min(1.0, rise / (state.rise or rise))
        if np.isfinite(f(z + np.concatenate([steps, -steps]))).all():
            return z
        above = float(f(state.centre[None])[0]) - state.best.value
        return z + min(1.0, rise / 2 / above if above > 0 else 1.0) * (state.centre - z)

    def _directions(self, state: State, units: Array) -> Array | None:
        """The principal axes of the last ellipsoid, or at first those of a least-squares loss."""
        rows, squares = state.descent.axes / units, self.request.problem.squares
        if not len(rows) and squares and self.objective.oracles.get(squares) and not squares.direct:
            rows = squares.operator.apply(self.constraints.directions(np.diag(units))).T
        return principal_axes(rows) if len(rows) and np.isfinite(rows).all() else None

    def _stretched(
        self, centre: Array, directions: Array | None, units: Array, top: float, far: bool
    ) -> Array:
        if directions is None:
            return np.diag(units)
        radii = Chords.of(self.objective.trial_values, centre, directions * units, top).radii
        return (radii if far else np.minimum(radii, LONGEST_AXIS))[:, None] * directions * units

    def _result(self, state: State) -> Result:
        """The best point of the run that has ended, with exact zeros if they cost nothing."""
        last, value = state.descent, state.lowest.value
        x, axes = self.constraints.points(state.lowest.x), self.constraints.directions(last.axes)
        resolution = max(last.promise, NOISE_FLOOR * last.noise)
        limit = value + max(GOAL * self.tol * abs(value), last.noise)
        for candidate in snapped(self.request.problem, self.constraints, x, last.h * axes):
            if (found := self.request.stated.trial_objective(candidate)) <= limit:
                exact = found == 0 < value
                return Result(candidate, found, *((0.0, 0.0) if exact else (last.noise, resolution)))
        return Result(x, value, last.noise, resolution)

    def _judged(self, state: State, result: Result) -> State:
        """The state after a run with this `result`."""
        before = state.best
        best = result if result.merit < before.merit or before.resolution == math.inf else before
        if best.value < -UNBOUNDED_FALL * state.first_size or self._recedes(state, result):
            return state._replace(best=best, status=Status.UNBOUNDED)
        allowed = AGREEMENT * self.tol * self._size(state, best)
        gained = before.value - result.merit > allowed
        state = state._replace(
            best=best,
            searched_far=not gained and (state.searched_far or state.far),
            fruitless=0 if gained else state.fruitless + 1,
        )
        doubt = max(abs(before.value - result.value), before.resolution, result.resolution)
        if state.searched_far and doubt <= allowed:
            return state._replace(status=Status.CONVERGED)
        if state.fruitless >= FRUITLESS_RUNS:
            hidden = NOISE_FLOOR * best.noise > AGREEMENT * allowed
            return state._replace(status=Status.ROUNDING if hidden else Status.STALLED)
        return state

    def _recedes(self, state: State, result: Result) -> bool:
        """Whether the run has followed the objective towards a limit that it never attains."""
        move = result.x - state.best.x
        scale = np.abs(self.constraints.directions(state.units)) + np.abs(result.x) + 1e-300
        return bool(move.any()) and never_attained(self.request.stated, result.x, move, scale)

    def estimate(self) -> Point:
        state = self.state
        allowance = NOISE_FLOOR * state.descent.noise
        if state.running and state.lowest.value + allowance < state.best.merit:
            return Point(self.constraints.points(state.lowest.x), state.lowest.value)
        return Point(state.best.x, state.best.value)

    def residual(self) -> float:
        """What the ellipsoid still promises, relative to the objective. It is no bound."""
        state = self.state
        left = state.descent.promise if state.running else state.best.resolution
        size = self._size(state, state.best._replace(value=self.estimate().value))
        return left / size if 0 < size < math.inf else math.inf

    def check(self, standing: Standing) -> Progress:
        if self.state.status != Status.CONVERGED:
            return Progress(self.state.status)
        return Progress(Status.CONVERGED, tested=self.estimate(), proved=False)

    def _handling(self) -> dict[str, Handling]:
        return {term.name: Handling(oracle) for term, oracle in self.objective.oracles.items()}
