"""The one loop: schedules, stopping, the clock and the trace."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.solver.gap import relative_gap
from hjrun.solver.plan import Plan
from hjrun.solver.referee import CHECK_EVERY, Referee, Ruling
from hjrun.solver.solver import Solver
from hjrun.solver.stopping import Stopping
from hjrun.stateful import Stateful

COLUMNS = (
    "iteration",
    "objective",
    "residual",
    "delta",
    "samples",
    "ess",
    "evaluations",
    "seconds",
)
DEFAULT_ITERS = 50_000


@cache
def blas() -> Any:
    """The BLAS thread pools. A run holds them to one thread, so its bits never depend on cores."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class Run(Stateful):
    """A run in progress. `status` is "running" until it ends."""

    saved = (
        *("solver", "stopping", "iteration", "seconds", "status", "reason"),
        *("solution", "objective", "residual", "rows", "recorded", "lower", "handed"),
    )

    def __init__(self, solver: Solver) -> None:
        self.solver, settings, problem = solver, solver.settings, solver.problem
        self.iters = DEFAULT_ITERS if settings.iters is None else settings.iters
        self.stopping = Stopping(solver.request.tol)
        # `handed` is the iteration at which this solver took over from another.
        self.iteration, self.handed, self.seconds = 0, 0, 0.0
        self.lower, self.clock = -math.inf, time.perf_counter
        self._referee = Referee(solver, self.stopping)
        self.status, self.reason = "running", ""
        self.solution = problem.start.ravel()
        self.objective, self.residual = problem.objective(self.solution), math.inf
        self.stopping.see(self.objective)
        self.rows, self.recorded = np.zeros((256, len(COLUMNS))), 0

    @property
    def trace(self) -> Array:
        """The recorded rows, in the order of COLUMNS."""
        return self.rows[: self.recorded]

    def column(self, name: str) -> Array:
        """One column of the trace."""
        return self.trace[:, COLUMNS.index(name)]

    @property
    def evaluations(self) -> int:
        """How many times the sampled terms were evaluated, counting all blocks of one as once."""
        return math.ceil(self.solver.sampling.evaluations)

    @property
    def feasible(self) -> bool:
        """Whether the solution meets every constraint exactly."""
        return self.solver.problem.objective(self.solution) < math.inf

    @property
    def gap(self) -> float | None:
        """A bound on (objective − optimum)/|optimum|, if there is one. It is at least rounding."""
        gap = max(relative_gap(self.objective, self.lower), math.ulp(1.0))
        return gap if gap < math.inf and self.status != "unbounded" else None

    def interrupt(self) -> None:
        """End a run that was paused, with its last iteration in the trace."""
        if self.status == "running":
            self.status = "interrupted"
            if self.iteration and self.trace[-1, 0] < self.iteration:
                self._record(*self.current())

    def advance(self, pause: Callable[["Run"], bool] = lambda run: False) -> None:
        """Iterate until the run ends or `pause`, which is asked after each iteration, says so."""
        with blas().limit(limits=1), np.errstate(all="ignore"):
            while self.status == "running":
                try:
                    self._iterate()
                except (FloatingPointError, OverflowError, np.linalg.LinAlgError) as error:
                    self._follow(Ruling("diverged"), str(error))
                if pause(self):
                    return

    def current(self) -> tuple[Array, float]:
        """This iteration's estimate and its objective."""
        return (
            self.solver.current()
            if self.iteration > self.handed
            else (self.solution, self.objective)
        )

    @property
    def out_of_time(self) -> bool:
        """Whether the iterations have taken `max_seconds`."""
        return self.seconds >= (self.solver.settings.max_seconds or math.inf)

    @property
    def referee(self) -> Referee:
        """The referee of the present solver, which a hand-over or a checkpoint may have changed."""
        if self._referee.solver is not self.solver:
            self._referee = Referee(self.solver, self.stopping)
        return self._referee

    def _iterate(self) -> None:
        k, began = self.iteration + 1, self.clock()
        own, ruling = k - self.handed, Ruling("running")
        self.solver.step(own)
        self.iteration = k
        checked = self.solver.algorithm.finite or own % CHECK_EVERY == 0 or k >= self.iters
        if checked:
            self.residual = self.referee.residual()
            ruling = self.referee.rule(own, self.residual, self.objective, self.lower)
        self.seconds += self.clock() - began
        last = ruling.status != "running" or k >= self.iters or self.out_of_time
        # Every iteration at first, and then one for each 1% of progress.
        if last or k <= 200 or k >= 1.01 * self.trace[-1, 0]:
            self.residual = self.residual if checked else self.referee.residual()
            ruling = self._measured(ruling)
        self._follow(ruling)

    def _measured(self, ruling: Ruling) -> Ruling:
        """Record this iteration. Its objective may show that the run has diverged."""
        diverged = ruling.status == "diverged"
        x, value = (self.solution, math.inf) if diverged else ruling.tested or self.current()
        if not self.solver.algorithm.finite:
            if self.iteration - self.handed <= 3:
                self.stopping.see(value or self.solver.sampling.smoothing)
            diverged = diverged or self.stopping.diverged(value)
        self._record(None if diverged else x, value)
        if diverged:
            return Ruling("diverged")
        # A converged run reports the point that was tested, unless zero itself is better.
        if ruling.tested and (self.solution.any() or value <= self.objective):
            self.solution, self.objective = ruling.tested
        return ruling

    def _follow(self, ruling: Ruling, reason: str = "") -> None:
        """Go on, end, or hand over to the next solver."""
        status, plan = ruling.status, self.solver.plan
        # Earlier bounds may rest on the structure that was refuted, or on the digits that blur.
        earlier = -math.inf if status in ("refuted", "blurred") else self.lower
        self.lower = max(earlier, ruling.lower)
        if status == "refuted":
            self._hand_over(plan.sampled())
        elif status in ("stalled", "diverged") and (successor := plan.successor()):
            self._hand_over(successor)
        elif status in ("stalled", "blurred"):
            self.status, self.reason = "max_iters", status
        else:
            self.status, self.reason = status, reason
        if self.status == "running" and self.iteration >= self.iters:
            self.status = "max_iters"
        elif self.status == "running" and self.out_of_time:
            self.status = "max_seconds"

    def _hand_over(self, plan: Plan) -> None:
        spent, self.solver = self.solver.sampling.evaluations, Solver(plan)
        self.solver.sampling.evaluations += spent
        self.handed, self.stopping = self.iteration, Stopping(self.stopping.tol)

    def _record(self, x: Array | None, value: float) -> None:
        """Add a row to the trace. The paper's method keeps its last x, and others their best."""
        if x is not None and (self.solver.paper or self._improves(x, value)):
            self.solution, self.objective = x, value
        if self.recorded == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
        seen = self.solver.sampling
        self.rows[self.recorded] = (
            *(self.iteration, value, self.residual, seen.delta_used, seen.samples_used),
            *(seen.ess, self.evaluations, self.seconds),
        )
        self.recorded += 1

    def _improves(self, x: Array, value: float) -> bool:
        """The objective of a point that misses a constraint leaves that constraint out."""
        better = value <= self.objective and (
            not self.solver.algorithm.finite or self.solver.problem.objective(x) < math.inf
        )
        return better or not self.feasible
