"""What Newton's method has shown so far: its best point, its bound, and whether it is done."""

import math
from collections.abc import Sequence

import numpy as np

from hjrun.algorithms.base import Outcome
from hjrun.algorithms.newton import Direction
from hjrun.arrays import Array, norm
from hjrun.prox.smoothed.piece import ROUNDING
from hjrun.prox.smoothed.primal import Envelope
from hjrun.prox.structure.reduced import Radial
from hjrun.prox.structure.sections import Parts
from hjrun.solver.gap import EXACTNESS, relative_gap, vanishes
from hjrun.solver.newton.model import BALANCE, Model
from hjrun.solver.rays import never_attained
from hjrun.solver.snapping import Snapping
from hjrun.stateful import Stateful
from hjrun.terms.problem import Problem

# The duals are shrunk by these shares in turn, which takes them off the edge of their range.
SHRINKS = (0.0, 1e-12, 1e-9)
# An objective that has fallen this many times as far as it seemed able to has no lower limit.
ENDLESS = 1e40
# No feasible point, or its objective, is this many times the size of the nearly feasible one.
OUT_OF_REACH = 1e7
# An estimate of the gap counts only once it is below this share of the tolerance.
UNPROVED = 1e-3
# So many steps in a row with no progress end a run whose gap is that small. Others get longer.
PATIENCE = 4
# A gap within so many times the objective's rounding is due to that rounding.
BLUR = 1e3


class Verdict(Stateful):
    """It accepts a gap of `tol`, and goes on towards `goal` while that is cheap."""

    saved = (
        *("model", "best", "value", "merit", "lower", "duals", "status"),
        *("rounding", "likely_rounding", "left", "expected", "idle", "first_scale"),
    )

    def __init__(self, problem: Problem, model: Model, tol: float) -> None:
        self.problem, self.model = problem, model
        self.tol, self.goal = max(tol, 1e3 * ROUNDING), max(tol**1.7, 10 * ROUNDING)
        # A sampled bound lags far behind the objective, and each further digit of it is dear.
        self.goal = max(self.goal, model.sampled * tol / 100)
        self.snapping = Snapping([A.thin for A in model.matrices], len(model.x))
        # The duals behind `lower`.
        self.duals = [piece.u for piece in model.pieces]
        self.reset()

    def reset(self) -> None:
        """Forget all that was shown, as when the weights have changed."""
        self.best, self.value, self.merit = self.model.x, math.inf, math.inf
        self.lower, self.status, self.left = -math.inf, "running", math.inf
        self.expected, self.rounding, self.likely_rounding = math.inf, 0.0, 0.0
        self.idle, self.first_scale = 0, np.zeros(len(self.best))

    @property
    def outcome(self) -> Outcome:
        """The status, the lower bound, and the relative gap, proved or estimated."""
        proved = relative_gap(self.value, self.floor) <= self.tol
        return Outcome(self.status, self.floor, self.left, proved)

    @property
    def floor(self) -> float:
        """The lower bound, less what rounding may hide of the best point's objective."""
        return self.lower - self.rounding

    def near(self, energy: float) -> bool:
        """Whether a gap of `energy` would be within the tolerance."""
        return energy <= self.tol * abs(self.value) < math.inf

    def unproved(self, energy: float) -> bool:
        """Whether a gap of `energy` would do, but has not been shown."""
        return self.near(energy) and self.left > self.tol

    def see(self, direction: Direction, delta: float, centred: bool) -> None:
        """Learn what the full step along `direction` shows."""
        model, point = self.model, self.model.x + direction.dx
        if not self.first_scale.any():
            self.first_scale = model.scale
        self._offer(model.x, exact=False)
        self._offer(point, exact=False)
        if centred:
            self._offer(self._snapped(point), exact=True)
        expected = model.count * delta + direction.decrement + model.lag()
        # Samples make a bound dear, so with them it is tried only when it might be the last.
        early = 1.0 if model.sampled else math.sqrt(self.tol)
        worthwhile = self.near(early * model.count * delta)
        if worthwhile:
            self._bound(point, direction)
            self.rounding, self.likely_rounding = self._rounding(self.best)
        self._conclude(self._decide(point, direction, expected, centred))

    def give_up(self) -> None:
        """End a run that can make no further step."""
        self._conclude("solved" if self.left <= self.tol else "stalled")

    def _conclude(self, status: str) -> None:
        """No answer stands unless the structure that was sampled holds at the best point."""
        views = [p.term for p in self.model.pieces if isinstance(p.term, Parts | Radial)]
        audits = (view.audit(view.operator.apply(self.best)) for view in views)
        if status == "stalled" and not self.near(2 * self.likely_rounding):
            # No other method could show more, if this one has come as near as rounding lets it.
            status = (
                "blurred" if self.value - self.lower <= BLUR * self.rounding < math.inf else status
            )
        if status != "running" and not all(audits):
            status, self.lower = "refuted", -math.inf
        self.status = status

    def _offer(self, x: Array, exact: bool) -> None:
        value = self.problem.trial_objective(x)
        merit = value - exact * EXACTNESS * abs(value) if value < math.inf else value
        if merit <= self.merit and (merit < math.inf or self.value == math.inf):
            self.best, self.merit = x, merit
        self.value = min(self.value, value)

    def _rounding(self, x: Array) -> tuple[float, float]:
        """How much higher the objective could be, and is likely to be, with each A·x exact."""
        total, likely, model = 0.0, 0.0, self.model
        parts = zip(
            self.problem.terms, model.pieces, model.matrices, self.snapping.simple, strict=True
        )
        for term, piece, A, simple in parts:
            z, error = A.entries @ x, np.finfo(float).eps / 2 * (A.sizes @ np.abs(x))
            error[simple] = 0
            if error.any():
                values = np.array([term.outer(z + side * error) for side in (0, -1, 1)])
                # At a kink both sides rise. Elsewhere the rows' changes cancel in these sums.
                rise = values[1:].max() - values[0] if np.isfinite(values).all() else 0.0
                total += max(float(rise), float(np.abs(piece.u) @ error))
                likely += max(float(rise) / 4, norm(piece.u * error))
        return total, likely

    def _snapped(self, x: Array) -> Array:
        model = self.model
        for piece in model.pieces:
            if isinstance(piece, Envelope) and piece.term.direct:
                nearest = piece.nearest(piece.term.operator.apply(x))
                x = np.append(nearest, x[len(nearest) :])
        return self.snapping(x, [piece.pins() for piece in model.pieces], model.scale)

    def _conjugates(
        self, x: Array, direction: Direction, shrink: float
    ) -> tuple[Sequence[Array], Sequence[float]] | None:
        """The duals after the full step, each within its range, and the conjugates there."""
        parts = zip(self.model.pieces, self.model.arguments(x), direction.du, strict=True)
        pairs = [
            piece.conjugate(z, None if du is None else (1 - shrink) * (piece.u + du))
            for piece, z, du in parts
        ]
        known = [pair for pair in pairs if pair and pair[1] < math.inf]
        return (
            ([u for u, _ in known], [value for _, value in known])
            if len(known) == len(pairs)
            else None
        )

    def _bound(self, x: Array, direction: Direction) -> None:
        """Raise `lower` by the duals after the full step, if they balance in every column."""
        model, pieces = self.model, self.model.pieces
        points, resolutions = model.arguments(x), model.resolutions(np.abs(x))
        for shrink in SHRINKS:
            if (found := self._conjugates(x, direction, shrink)) is None:
                continue
            duals, values = found
            noise = [p.noise(z, r) for p, z, r in zip(pieces, points, resolutions, strict=True)]
            allowed = model.bulk(
                [BALANCE * np.abs(u) + n for u, n in zip(duals, noise, strict=True)]
            )
            left = np.abs(model.balance(duals))
            if (left <= allowed).all():
                rounding = np.finfo(float).eps * (
                    np.abs(values).sum() + model.bulk(duals) @ np.abs(x)
                )
                lower = -sum(values) - 2 * float(left @ np.abs(x)) - float(rounding)
                if lower > self.lower:
                    self.lower, self.duals = lower, list(duals)
                return

    def _decide(self, x: Array, direction: Direction, expected: float, centred: bool) -> str:
        model = self.model
        if self.value == math.inf:
            return "infeasible" if self._out_of_reach(x, direction) else "running"
        if self.lower == -math.inf or self.near(expected):
            if self.value < -ENDLESS * model.first_energy:
                return "unbounded"
            if never_attained(self.problem, x, direction.dx, model.scale):
                return "unbounded"
        if self.value == 0 and all(
            t.conjugate(np.zeros(t.blocks.size)) == 0 for t in self.problem.terms
        ):
            self.lower = self.left = self.rounding = 0.0
            self.duals = [0 * u for u in self.duals]
            return "solved"
        floor = ROUNDING * model.first_energy
        if vanishes(self.problem, self.best, model.resolutions, expected - floor):
            self.left = 0.0
            return "solved"
        left = self._left(direction, expected)
        ample = self.tol * UNPROVED
        cooling = ROUNDING * abs(self.value) < expected < self.expected / 2
        progress = left < self.left / 2 or not self.near(expected) or (cooling and left > ample)
        # Steps on the way to the centre are the algorithm's to limit.
        self.idle, self.left = 0 if progress else self.idle + (centred or left <= ample), left
        self.expected = min(self.expected, expected) if progress else self.expected
        patience = PATIENCE if left <= ample else 3 * PATIENCE
        if left <= self.goal or (left <= self.tol and self.idle >= patience):
            return "solved"
        return "stalled" if self.idle >= 5 * PATIENCE else "running"

    def _left(self, direction: Direction, expected: float) -> float:
        """The proved gap, or where rounding spoils that, the gap that a centred step implies."""
        known = min(self.left, relative_gap(self.value, self.floor))
        if direction.error > BALANCE or not self.near(expected / UNPROVED):
            return known
        # The best point must be as good as the terms' own points, where the duals belong.
        excess = sum(piece.excess(self.best) for piece in self.model.pieces)
        unsure = expected + abs(excess) + self.likely_rounding
        return min(known, relative_gap(self.value, self.value - unsure))

    def _out_of_reach(self, x: Array, direction: Direction) -> bool:
        """Farkas's test: whether the duals show that no point of any plausible size is feasible."""
        model, found = self.model, self._conjugates(x, direction, 0.0)
        if found is None:
            return False
        duals, values = found
        own = (float(piece.term.outer(piece.point)) for piece in model.pieces)
        size = model.first_energy + sum(abs(value) for value in own if math.isfinite(value))
        slack = float(np.abs(model.balance(duals)) @ (np.abs(x) + self.first_scale))
        return -sum(values) > OUT_OF_REACH * (size + slack)
