"""Whether a solver has converged, stalled or failed. It takes no algorithm's word for that."""

import math
from typing import NamedTuple

from hjrun.arrays import Array
from hjrun.solver.certificate import Certificate
from hjrun.solver.choice import patience
from hjrun.solver.gap import relative_gap
from hjrun.solver.solver import Solver
from hjrun.solver.stopping import PATIENCE, Stopping

# A splitting is looked at in every iteration whose number this divides.
CHECK_EVERY = 5
# A symmetry that fails where the iterates go could keep a run from ever reaching its last audit.
AUDITS = {CHECK_EVERY * 4**k for k in range(2, 12)}
# A residual this far below `tol` has waited long enough for its own duals to close the gap.
HURRY = 1e-2
# After a failed test, the next waits until the iterations have grown by this factor.
RETRY = 1.1
NO_SOLUTION = ("infeasible", "unbounded")


class Ruling(NamedTuple):
    # running, converged, stalled, blurred by rounding, diverged, infeasible, unbounded, or refuted:
    # the structure that was found in a term's values does not hold at the solution.
    status: str
    lower: float = -math.inf
    # The point that was tested, with its objective.
    tested: tuple[Array, float] | None = None


class Referee:
    """Watches one solver. What it must remember across a checkpoint is in `stopping`."""

    def __init__(self, solver: Solver, stopping: Stopping) -> None:
        self.solver, self.stopping = solver, stopping
        self.certificate = Certificate(solver, stopping.gap_tol)

    def residual(self) -> float:
        """The algorithm's relative measure of what is left."""
        algorithm, state = self.solver.algorithm, self.solver.state
        if algorithm.finite:
            return algorithm.outcome(state).residual
        residual = self.stopping.residual(algorithm.residuals(state))
        return max(residual, self.solver.sampling.unsolved)

    def rule(self, iteration: int, residual: float, best: float, lower: float) -> Ruling:
        """The ruling after the solver's own `iteration`, given the run's `best` and `lower`."""
        if self.solver.algorithm.finite:
            return self._on_outcome()
        if iteration in AUDITS:
            for prox in self.solver.parts.tracked.values():
                prox.audit()
        if not math.isfinite(residual):
            return Ruling("diverged")
        if not self.stopping.tol:
            return Ruling("running")
        ruling = Ruling("running")
        if iteration >= self.stopping.retry and self._settled(residual):
            self.stopping.retry = RETRY * iteration
            ruling = self._on_point(residual, lower)
        if ruling.status == "running":
            return ruling._replace(status=self._progress(iteration, residual, best))
        return ruling

    def _on_outcome(self) -> Ruling:
        """Check the outcome of an algorithm that knows when it is done."""
        status, lower, _, proved = self.solver.algorithm.outcome(self.solver.state)
        if status == "running":
            return Ruling(status, lower)
        x, value = self.solver.best()
        if status == "refuted" or not self.solver.plan.holds_at(x):
            return Ruling("refuted")
        if status == "solved":
            within = relative_gap(value, lower) <= self.stopping.gap_tol or not proved
            status = "converged" if within and math.isfinite(value) else "stalled"
        return Ruling(status, lower, (x, value) if status == "converged" else None)

    def _settled(self, residual: float) -> bool:
        """Whether a splitting has all but stopped moving."""
        solver = self.solver
        if residual > self.stopping.tol:
            return False
        x, value = solver.current()
        # Terms of opposite signs can cancel, so the objective's size is that of its terms.
        sizes = (abs(float(term.value(x))) for term in solver.problem.terms)
        size = max([abs(value), *filter(math.isfinite, sizes)])
        if not self.stopping.converged(value, size, solver.sampling.smoothing):
            return False
        audits = [prox.settled() for prox in solver.parts.tracked.values()]
        return all(audits)

    def _on_point(self, residual: float, known: float) -> Ruling:
        x, value = self.solver.current()
        if not self.solver.paper:
            x, value = self.certificate.snapped(x, value)
        if not self.solver.plan.holds_at(x):
            return Ruling("refuted")
        hurry = residual <= HURRY * self.stopping.tol
        status, lower, *_ = self.certificate.test(x, value, known, hurry)
        if status == "solved":
            return Ruling("converged", lower, (x, value))
        return Ruling(status, lower)

    def _progress(self, iteration: int, residual: float, best: float) -> str:
        """Whether a splitting that has not converged should go on."""
        solver, reserves = self.solver, self.solver.plan.reserves
        # The estimate of Newton's cost has its own cost, so it is seldom made.
        due = reserves[:1] == ("newton",) and iteration % (100 * CHECK_EVERY) == 0
        if due and iteration >= patience(solver.request):
            return "stalled"
        if iteration == PATIENCE and not solver.paper and (status := self.no_solution()):
            return status
        watched = solver.parts.tracked or reserves
        return (
            "stalled" if watched and self.stopping.stalled(residual, best, iteration) else "running"
        )

    def no_solution(self) -> str | None:
        """Whether the problem is infeasible or unbounded, if Newton's method can afford to say."""
        second = self.certificate.second_opinion
        return second[0].status if second and second[0].status in NO_SOLUTION else None
