"""Runs of the r-algorithm from fresh ellipsoids, until `termination` is satisfied.

Each run begins at the best point so far. Its axes are the principal axes of the last ellipsoid,
each stretched until the objective has risen by a fixed share. No length depends on the units of x.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hjrun.arrays import TINY, Array, norm
from hjrun.detect import Detected
from hjrun.methods.base import Evidence, Handling, Method, Point, Progress, Standing
from hjrun.methods.dilation.descent import MOST_WIDTH, Descent, first_step, next_step
from hjrun.methods.dilation.ellipsoid import Frame, centred
from hjrun.methods.dilation.extension import Extension, Seen
from hjrun.methods.dilation.feasibility import inside_point
from hjrun.methods.dilation.objective import Objective
from hjrun.methods.dilation.snapping import along_ties, snapped
from hjrun.methods.dilation.termination import NOISE_FLOOR, NOISE_GAP, Record, Result
from hjrun.methods.rays import never_attained
from hjrun.methods.request import Request
from hjrun.status import Status

RISE = 1e-4  # An axis is stretched until the objective has risen by this share of its size,
LEAST_RISE = 1e4  # or by so many times its rounding.
OFFSETS = (0.1, 0.03, 0.01)  # A run begins so far from its centre, along each axis.
GOAL = 1e-3  # A run ends when its ellipsoid promises less than this share of tol,
FAR_GOAL = 1e-2  # or a far run than this,
WINDOW = 8  # in so many steps in a row.
SHRINK = 0.95  # See `next_step`. In a far run h does not shrink.
# Except in a far run, no axis exceeds the size of x by so many times the distance over which a
# coordinate doubles the objective. A run could stray along a flat direction, and lose its digits.
LONGEST_AXIS = 1e3
EXPLORED = 0.3  # A far run goes on to rounding while a direction keeps this share of its length.
COVERED = 100  # A far run has spanned a level set that is at most so many times as long.
PROGRESS = 0.75  # A step has made progress if the typical promise has fallen by this factor.
# For each unknown, and ten more, so many steps with no progress end a run,
PATIENCE = 20
BLURRED_PATIENCE = 3  # or so many once rounding blurs its slopes.
LEAST_STEPS = 5  # After so many, a run beside a wall needs a new centre
OUTGROWN = 30  # if its h has grown to this.
UNBOUNDED_FALL = 1e60  # An objective that falls by so many times its first size has no limit.


class Start(NamedTuple):
    """How a run began."""

    centre: Array  # A point inside the domain.
    frame: Frame
    rise: float = 0.0
    far: bool = False


class Course(NamedTuple):
    """How the run in progress has gone."""

    seen: Seen
    promises: Array = np.full(WINDOW, math.inf)  # Those of the last steps.
    least_promise: float = math.inf  # Of their medians.
    idle: int = 0  # Steps since that or the lowest value last fell.


class State(NamedTuple):
    record: Record
    start: Start
    descent: Descent
    course: Course
    runs: int = 0  # Those that have begun.
    running: bool = False
    bent: bool = False  # Whether the objective was seen not to be convex.
    status: Status = Status.RUNNING


class Dilation(Method):
    """Each iteration begins a run, takes a step of it, or ends it."""

    saved = ("sampling", "state")
    fails_fast = False

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.objective = Objective(request)
        self.constraints = self.objective.constraints
        self.tol = request.tol or request.gap_tol
        z, none = request.start[self.constraints.free], np.zeros((0, self.objective.size))
        self.state = State(
            Record(Result(request.start), request.gap_tol),
            Start(z, Frame(np.ones(len(z)), none, np.zeros(0))),
            Descent(z, none, 0 * z, math.inf),
            Course(Seen.nothing(z)),
        )
        self._extension: Extension | None = None

    def start_from(self, x: Array) -> None:
        start = self.state.start._replace(centre=x[self.constraints.free])
        record = Record(Result(x), self.request.gap_tol)
        self.state = self.state._replace(record=record, start=start)

    def warm_start(self, other: Self) -> None:
        """The best point, the centre and the shape of the last ellipsoid carry over."""
        self.start_from(other.state.record.best.x)
        if other.objective.size == self.objective.size:
            self.state = self.state._replace(start=other.state.start, descent=other.state.descent)

    def step(self, iteration: int) -> None:
        if not self.state.running:
            self.state = self._begun(self.state)
        elif self._is_over(self.state):
            self.state = self._ended(self.state)
        else:
            self.state = self._stepped(self.state)

    def _stepped(self, state: State) -> State:
        start, course = state.start, state.course
        f = self._extension = self._extension or Extension(self.objective, start.centre, start.rise)
        f.seen = course.seen
        now = next_step(f, state.descent, 1.0 if start.far else SHRINK)
        promises = np.append(course.promises[1:], now.promise)
        typical = float(np.sort(promises)[WINDOW // 2])
        fell = f.seen.lowest.value < course.seen.lowest.value - NOISE_FLOOR * now.noise
        if fell or typical < PROGRESS * course.least_promise:
            course = Course(f.seen, promises, typical)
        else:
            course = Course(f.seen, promises, course.least_promise, course.idle + 1)
        # Beyond the domain, the extension need not be convex.
        bent = state.bent or (now.bent and not f.seen.crossed)
        return state._replace(descent=now, course=course, bent=bent)

    def _is_over(self, state: State) -> bool:
        now, course, record = state.descent, state.course, state.record
        # A run that heads for zero ends after some digits too.
        size = max(abs(course.seen.lowest.value), RISE * min(state.start.rise, record.size))
        patience = BLURRED_PATIENCE if now.blurred else PATIENCE
        outgrown = now.h > OUTGROWN and now.steps > LEAST_STEPS * (self.objective.size + 10)
        goal = (FAR_GOAL if state.start.far else GOAL) * self.tol * size
        return (
            course.promises.max() < now.noise
            or (course.promises.max() < goal and (not state.start.far or self._is_explored(state)))
            or course.idle > patience * (self.objective.size + 10)
            or course.seen.lowest.value < -UNBOUNDED_FALL * record.first_size
            or (outgrown and course.seen.crossed and not state.start.far)
            or not 0 < norm(now.slopes) < math.inf
        )

    def _is_explored(self, state: State) -> bool:
        """Whether no faint slope can be left, because all directions are contracted or drowned."""
        now, due = state.descent, 1 + self.objective.size // 20
        if now.width > MOST_WIDTH / 2:
            return True
        return now.steps % due == 0 and state.start.frame.extent_of(now.axes) <= EXPLORED

    def _ended(self, state: State) -> State:
        """The state after the last step of a run."""
        result, before = self._result(state), state.record.best
        record = state.record.after(result, state.start.far)
        move, units = result.x - before.x, self.constraints.directions(state.start.frame.units)
        scale = np.abs(units) + np.abs(result.x) + TINY
        unbounded = result.value < -UNBOUNDED_FALL * record.first_size or (
            move.any() and never_attained(self.request.stated, result.x, move, scale)
        )
        status = Status.UNBOUNDED if unbounded else record.status
        return state._replace(record=record, running=False, status=status)

    def _result(self, state: State) -> Result:
        """The best point of the run, with exact zeros and ties if they cost nothing."""
        last, (z, value) = state.descent, state.course.seen.lowest
        x, axes = self.constraints.points(z), self.constraints.directions(last.h * last.axes)
        # The promise is about four times the gap, and is void where every slope is zero.
        promise = state.course.least_promise if last.slopes.any() else 0.0
        result = Result(x, value, last.noise, max(promise / 4, NOISE_GAP * last.noise))
        limit = value + max(GOAL * self.tol * abs(value), last.noise)
        for candidate in snapped(self.request.problem, self.constraints, x, axes):
            if (found := self.request.stated.trial_objective(candidate)) <= limit:
                exact = found == 0 and not candidate.any()
                return (
                    Result(candidate, 0.0, 0.0, 0.0)
                    if exact
                    else result._replace(x=candidate, value=found)
                )
        return result

    def _begun(self, state: State) -> State:
        """The next run at its first point, unless its ellipsoid shows that none is needed."""
        rng = np.random.default_rng([self.request.settings.seed, state.runs])
        state = state if state.runs else self._with_first_point(state, rng)
        if state.status != Status.RUNNING:
            return state
        if (start := self._next_start(state, rng)) is None:
            return state._replace(status=Status.NO_INTERIOR)
        record, frame = state.record, start.frame
        z, value = along_ties(self.objective.trial_values, start.centre, frame)
        if value < record.best.value:
            record = record._replace(best=Result(self.constraints.points(z), value))
            return state._replace(record=record, status=Status.ROUNDING)
        if state.start.far and state.start.frame.extent_of(frame.axes) <= COVERED:
            record = record.covered()
        if record.status != Status.RUNNING:
            return state._replace(record=record, status=record.status)
        if not record.wants_far_run:
            frame = frame.within(np.abs(start.centre), LONGEST_AXIS * record.size / start.rise)
        start = start._replace(frame=frame, far=record.wants_far_run)
        f = self._extension = Extension(self.objective, start.centre, start.rise)
        first = first_step(f, self._off_centre(start, rng), frame.axes, start.rise)
        return State(record, start, first, Course(f.seen), state.runs + 1, True, state.bent)

    def _off_centre(self, start: Start, rng: np.random.Generator) -> Array:
        """A random first point: off every kink, off the last run's end, and if possible inside."""
        move = rng.standard_normal(self.objective.size) @ start.frame.axes
        points = start.centre + np.outer(OFFSETS, move)
        finite = (p for p in points if np.isfinite(self.objective.trial_values(p[None])[0]))
        return next(finite, points[-1])

    def _with_first_point(self, state: State, rng: np.random.Generator) -> State:
        """The state with a feasible point as the best so far."""
        z, start, status = state.record.best.x[self.constraints.free], state.start, Status.RUNNING
        value = float(self.objective.values(z[None])[0])
        if not len(z):
            status = Status.CONVERGED if value < math.inf else Status.NO_INTERIOR
        elif value == math.inf:
            if (inside := inside_point(self.request, self.objective, z, rng)) is None:
                return state._replace(status=Status.NO_INTERIOR)
            z, start = inside, start._replace(centre=inside)
            value = float(self.objective.values(z[None])[0])
        best = Result(self.constraints.points(z), value)
        record = Record(best, self.request.gap_tol, abs(value) or 1.0)
        return state._replace(record=record, start=start._replace(far=False), status=status)

    def _next_start(self, state: State, rng: np.random.Generator) -> Start | None:
        """The centre and the stretched ellipsoid of the next run, if the domain has an interior."""
        f, best, last = self.objective.trial_values, state.record.best, state.start
        rise = max(RISE * state.record.size, LEAST_RISE * best.noise)
        if not last.rise:
            rise = state.record.first_size / self.objective.size
        z, top, units = best.x[self.constraints.free], best.value + rise, last.frame.units
        first = self._towards(last.centre, best, rise) if self._is_walled(state) else z
        centre, chords = centred(f, first, np.diag(units), top)
        if not chords.interior:
            if (inside := inside_point(self.request, self.objective, z, rng)) is None:
                return None
            centre, chords = centred(f, self._towards(inside, best, rise), np.diag(units), top)
        units = units * chords.radii
        return Start(
            centre, Frame.stretched(f, centre, top, units, self._shape(state, units)), rise
        )

    def _is_walled(self, state: State) -> bool:
        """Whether the best point may lie on a wall."""
        return state.course.seen.crossed or not state.runs

    def _towards(self, inside: Array, best: Result, rise: float) -> Array:
        """The point from the best one to one `inside` at which convexity allows half the `rise`."""
        z = best.x[self.constraints.free]
        above = float(self.objective.trial_values(inside[None])[0]) - best.value
        return z + (rise / 2 / above if above > rise / 2 else 1.0) * (inside - z)

    def _shape(self, state: State, units: Array) -> Array:
        """Rows whose singular vectors are the last ellipsoid's axes, or a least-squares loss's."""
        axes, squares = state.descent.axes, self.request.problem.squares
        if len(axes) or not squares or squares.direct:
            return axes / units
        return squares.operator.apply(self.constraints.directions(np.diag(units))).T

    def estimate(self) -> Point:
        state, best = self.state, self.state.record.best
        z, value = state.course.seen.lowest
        if state.running and value + NOISE_FLOOR * state.descent.noise < best.merit:
            return Point(self.constraints.points(z), value)
        return Point(best.x, best.value)

    def residual(self) -> float:
        """What the ellipsoid still promises, relative to the objective. It is no bound."""
        state, record = self.state, self.state.record
        left = state.course.least_promise if state.running else record.best.resolution
        size = record.size if record.is_zero else abs(self.estimate().value)
        return left / size if 0 < size < math.inf else math.inf

    def check(self, standing: Standing) -> Progress:
        zero = self.state.record.is_zero
        return Progress(self.state.status, evidence=Evidence.ZERO if zero else Evidence.AGREEMENT)

    @property
    def closed_forms(self) -> list[Detected]:
        """Only the walls of a detected form are used. Its slopes come from the term's values."""
        return [term for term in self.request.closed_forms if term in self.constraints.terms]

    @property
    def bent(self) -> bool:
        return self.state.bent

    def _handling(self) -> dict[str, Handling]:
        return {term.name: Handling(oracle) for term, oracle in self.objective.oracles.items()}
