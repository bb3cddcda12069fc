"""When a run has converged, stalled or diverged."""

import math

from hjrun.algorithms.base import Residuals
from hjrun.arrays import ratio
from hjrun.stateful import Stateful

# A size counts as no smaller than this share of its peak, so that a solution of zero can converge.
FLOOR = 1e-4
PATIENCE = 1500


class Stopping(Stateful):
    """Every test is relative, so scaling the problem changes no decision."""

    saved = ("primal_peak", "dual_peak", "scale", "settled", "record", "improved")

    def __init__(self, tol: float) -> None:
        self.tol = tol
        # The objective's error goes as the residual across a kink, and as its square elsewhere.
        self.objective_tol = max(tol**1.5, 1e-11)
        self.primal_peak = self.dual_peak = self.scale = 0.0
        self.settled = math.inf
        # The least residual so far, and the last iteration that clearly lowered it.
        self.record, self.improved = math.inf, 0

    def residual(self, left: Residuals) -> float:
        """The larger of the relative primal and dual residuals."""
        self.primal_peak = max(self.primal_peak, left.primal_size, left.primal)
        self.dual_peak = max(self.dual_peak, left.dual_size, left.dual)
        return max(
            ratio(left.primal, max(left.primal_size, FLOOR * self.primal_peak)),
            ratio(left.dual, max(left.dual_size, FLOOR * self.dual_peak)),
        )

    def see(self, objective: float) -> None:
        """Take the scale of the objective from its first values."""
        if math.isfinite(objective):
            self.scale = max(self.scale, abs(objective))

    def converged(self, objective: float, smoothing: float) -> bool:
        """Given a small residual: whether δ is small too, and the objective has stopped moving."""
        previous, self.settled = self.settled, objective
        allowed = self.objective_tol * max(abs(objective), FLOOR**2 * self.scale)
        if not self.scale:
            return smoothing < 1e-30 and objective == previous
        return math.isfinite(objective) and max(abs(objective - previous), smoothing) <= allowed

    def stalled(self, residual: float, iteration: int) -> bool:
        """Whether the residual has not fallen by a fifth for a long time."""
        if residual < 0.8 * self.record:
            self.record, self.improved = residual, iteration
        return iteration - self.improved > max(PATIENCE, self.improved)

    def diverged(self, objective: float) -> bool:
        """Whether the objective has left its first values far behind."""
        return math.isnan(objective) or 0 < 1e12 * self.scale < abs(objective) < math.inf
