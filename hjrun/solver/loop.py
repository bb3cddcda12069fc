"""The one loop: schedules, stopping, the clock and the trace."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from hjrun.arrays import Array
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
# The stopping rule looks at every iteration whose number this divides.
CHECK_EVERY = 5
# A symmetry that fails where the iterates go could keep a run from ever reaching its last audit.
AUDITS = {CHECK_EVERY * 4**k for k in range(2, 12)}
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
        *("solution", "objective", "residual", "rows", "recorded"),
    )

    def __init__(self, solver: Solver) -> None:
        self.solver, settings, problem = solver, solver.settings, solver.problem
        self.iters = DEFAULT_ITERS if settings.iters is None else settings.iters
        # The paper's runs go through all their iterations.
        default_tol = 0.0 if solver.paper else problem.tol
        self.stopping = Stopping(default_tol if settings.tol is None else settings.tol)
        self.iteration, self.seconds, self.clock = 0, 0.0, time.perf_counter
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

    def interrupt(self) -> None:
        """End a run that was paused, with its last iteration in the trace."""
        if self.status == "running":
            self.status = "interrupted"
            if self.iteration and self.trace[-1, 0] < self.iteration:
                self._record()

    def advance(self, pause: Callable[["Run"], bool] = lambda run: False) -> None:
        """Iterate until the run ends or `pause`, which is asked after each iteration, says so."""
        with blas().limit(limits=1), np.errstate(over="ignore", invalid="ignore", under="ignore"):
            while self.status == "running":
                try:
                    self._iterate()
                except (FloatingPointError, OverflowError, np.linalg.LinAlgError) as error:
                    self.status, self.reason = "diverged", str(error)
                if pause(self):
                    return

    def current(self) -> tuple[Array, float]:
        """This iteration's estimate and its objective."""
        x, value = self.solver.best()
        return x, self.solver.relaxed_objective(x) if value == math.inf else value

    def _iterate(self) -> None:
        k, began = self.iteration + 1, self.clock()
        self.solver.step(k)
        self.iteration = k
        checked = self.solver.algorithm.finite or k % CHECK_EVERY == 0 or k >= self.iters
        if checked:
            self._check()
        self.seconds += self.clock() - began
        # Every iteration at first, and then one for each 1% of progress.
        if k <= 200 or k >= 1.01 * self.trace[-1, 0] or self.status != "running":
            if not checked:
                self._measure()
            self._record()

    def _measure(self) -> None:
        residual = self.stopping.residual(self.solver.algorithm.residuals(self.solver.state))
        self.residual = max(residual, self.solver.sampling.unsolved)

    def _check(self) -> None:
        if self.solver.algorithm.finite:
            status, _, self.residual = self.solver.algorithm.outcome(self.solver.state)
            if status != "running" or self.iteration >= self.iters:
                self.status = "converged" if status == "solved" else "max_iters"
            return
        self._measure()
        stopping, tracked = self.stopping, self.solver.parts.tracked.values()
        if self.iteration in AUDITS:
            for prox in tracked:
                prox.audit()
        if not math.isfinite(self.residual):
            self.status = "diverged"
        elif (
            stopping.tol
            and self.residual <= stopping.tol
            and stopping.converged(*self._objective_and_size(), self.solver.sampling.smoothing)
            and all([prox.settled() for prox in tracked])  # noqa: C419 (every term is audited)
        ):
            self.status = "converged"
        elif self.iteration >= self.iters:
            self.status = "max_iters"
        elif (
            tracked
            and stopping.tol
            and stopping.stalled(self.residual, self.objective, self.iteration)
        ):
            self.status, self.reason = "max_iters", "stalled"

    def _objective_and_size(self) -> tuple[float, float]:
        """Terms of opposite signs can cancel, so the objective's size is that of its terms."""
        x, value = self.current()
        sizes = (abs(float(term.value(x))) for term in self.solver.problem.terms)
        return value, max([abs(value), *filter(math.isfinite, sizes)])

    def _record(self) -> None:
        finite = self.status != "diverged"
        x, value = self.current() if finite else (self.solution, math.inf)
        if self.iteration <= 3:
            self.stopping.see(value or self.solver.sampling.smoothing)
        if self.stopping.diverged(value):
            self.status = "diverged"
        # The paper's method reports its last iterate. The others keep their best, which is the
        # start itself, with its exact zeros, when that is the solution.
        last_wins = self.solver.paper or value <= self.objective
        ends_well = self.status == "converged" and self.solution.any()
        if self.status != "diverged" and (last_wins or ends_well):
            self.solution, self.objective = x, value
        if self.recorded == len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros_like(self.rows)])
        seen = self.solver.sampling
        self.rows[self.recorded] = (
            *(self.iteration, value, self.residual, seen.delta_used, seen.samples_used),
            *(seen.ess, self.evaluations, self.seconds),
        )
        self.recorded += 1
