"""When a run has converged, stalled or diverged."""

import math

from hjrun.algorithms.base import Residuals
from hjrun.arrays import ratio
from hjrun.stateful import Stateful

# A size counts as no smaller than this share of its peak, so that a solution of zero can converge.
FLOOR = 1e-4
# No run counts as stalled before this many iterations.
PATIENCE = 2000


class Stopping(Stateful):
    """Every test is relative, so scaling the problem changes no decision."""

    saved = (
        "primal_peak",
        "dual_peak",
        "scale",
        "settled",
        "least",
        "least_before",
        "objective_before",
        "review",
        "retry",
    )

    def __init__(self, tol: float) -> None:
        self.tol = tol
        # The objective's error goes as the residual across a kink, and as its square elsewhere.
        self.objective_tol = max(tol**1.5, 1e-11)
        # Rounding keeps a proof from going much further than this.
        self.gap_tol = max(tol, 1e-9)
        self.primal_peak = self.dual_peak = self.scale = 0.0
        self.settled = math.inf
        # The least residuals since the last review and before it, and when the next one is due.
        self.least = self.least_before = self.objective_before = math.inf
        self.review = PATIENCE // 4
        # No point is tested before this iteration.
        self.retry = 0.0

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

    def converged(self, objective: float, size: float, smoothing: float) -> bool:
        """Given a small residual: whether δ is small too, and the objective has stopped moving."""
        previous, self.settled = self.settled, objective
        allowed = self.objective_tol * max(size, FLOOR**2 * self.scale)
        return math.isfinite(objective) and max(abs(objective - previous), smoothing) <= allowed

    def stalled(self, residual: float, objective: float, iteration: int) -> bool:
        """Whether doubling the iterations has hardly lowered the residual and the objective."""
        self.least = min(self.least, residual)
        if iteration < self.review:
            return False
        progress = self.least < 0.8 * self.least_before or (
            self.objective_before - objective > 1e-3 * abs(objective)
        )
        self.least_before, self.objective_before = self.least, objective
        self.least, self.review = math.inf, 2 * iteration
        return iteration >= PATIENCE and not progress

    def diverged(self, objective: float) -> bool:
        """Whether the objective has left its first values far behind."""
        return math.isnan(objective) or 0 < 1e12 * self.scale < abs(objective) < math.inf
