"""The objective, continued beyond its domain along the rays from a centre c inside it.

    ψ(z) = F(P) + (M + max(F(P) − F(c), 0))·e,    P = c + (z − c)/(1 + e),

where the excess e ≥ 0 is the least at which P is in the domain. For any M > 0, ψ has the
minimisers of F and no others, and near them it is convex to first order. Every value of ψ comes
with a feasible point. This is the projective penalty of Norkin (2022), in the conical form of
Laptin (2011) where F is high.
"""

import math

import numpy as np

from hjrun.arrays import EPSILON, Array
from hjrun.methods.base import Point
from hjrun.methods.dilation.objective import Objective
from hjrun.methods.rays import Values

PENALTY = 0.1  # M, as a share of the rise. A steeper wall takes more steps.
CLEARANCE = 1e-12  # P keeps this share of the ray from the wall, where a barrier is still finite.
MOST_EXCESS = 1e30
PRECISION = 2e-7  # Of an excess that is found by bisection, relative to itself.
STEEP = 1e-5  # f is steep at a wall if one round raises it by this many times the excess.
NEARBY = 2e-3  # The excess of the points of a difference is first sought within this share.
BATCH = 64  # A call of a batched function takes about so many points, which saves on calls.
HALVINGS = 8  # Of a step that crosses a wall, to see whether F turns before it.


class Extension:
    """ψ for a `centre` c, in a run whose axes raise F by `rise`."""

    def __init__(self, objective: Objective, centre: Array, rise: float) -> None:
        self.objective, self.centre, self.penalty = objective, centre, PENALTY * rise
        self.level = float(objective.values(centre[None])[0])
        self.constraints, self._slack = objective.constraints, objective.constraints.slack(centre)
        self.lowest = Point(centre, math.inf)  # The best feasible z among all values so far.
        self.crossed = False  # Whether any of them lay outside.
        self.hidden_walls = False  # Whether any lay beyond a wall that only values show.
        self._excess = 0.0  # Of the first point of the last call of `values`.

    def values(self, points: Array) -> Array:
        """ψ at `points` (N, k)."""
        values, excess = self._parts(points, 0.0)
        self._excess = float(excess[0])
        return self._extended(values, excess)

    def slopes(self, z: Array, axes: Array, width: float) -> Array:
        """The derivatives of ψ along `axes`, at the z that `values` has last begun with."""
        if not self._excess:
            slopes = self.objective.slopes(z, axes, width)
            if np.isfinite(slopes).all():
                return slopes

        def nearby(points: Array) -> Array:
            return self._extended(*self._parts(points, self._excess))

        return self.objective.differences(nearby, z, axes, width)

    def before_wall(self, z: Array, move: Array, ahead: float) -> float:
        """The share of a `move` at which F has turned, if that is before a wall, and otherwise 1.

        A barrier turns it there, and has no slopes worth taking on the wall itself.
        """
        if not self.hidden_walls or np.isinf(self.objective.values(z[None])[0]):
            return 1.0
        low, high, share = 0.0, 1.0, 1.0
        for _ in range(HALVINGS):
            shares = np.array([[share], [share + ahead * (share - low)]])
            here, beyond = self.objective.values(z + shares * move)
            if np.isinf(beyond):
                high = share
            elif share == 1 or beyond >= here:
                return share
            else:
                low = share
            share = (low + high) / 2
        return 1.0

    def _extended(self, values: Array, excess: Array) -> Array:
        if not excess.any():
            return values
        return values + (self.penalty + np.maximum(values - self.level, 0)) * excess

    def _parts(self, points: Array, guess: float) -> tuple[Array, Array]:
        """F(P(z)) and e(z), which may be near a `guess`."""
        objective, excess = self.objective, self._known_excess(points)
        by_term = objective.by_term(self._projected(points, excess), objective.terms)
        values = by_term.sum(axis=0)
        if len(lost := np.flatnonzero(np.isinf(values))):
            walls = [t for t, v in zip(objective.terms, by_term, strict=True) if np.isinf(v).any()]

            def per_penalty(trials: Array) -> Array:
                return objective.by_term(trials, walls).sum(axis=0) / self.penalty

            self.hidden_walls = True
            batched = all(term.batched for term in walls)
            excess[lost] = excess_by_values(per_penalty, self.centre, points[lost], guess, batched)
        # Beside a wall, rounding decides which points are inside.
        for margin in CLEARANCE * 8.0 ** np.arange(1, 15):
            if not len(lost):
                break
            values[lost] = objective.values(self._projected(points[lost], excess[lost]))
            lost = lost[np.isinf(values[lost])]
            excess[lost] += margin * (1 + excess[lost])
        if values[least := int(np.argmin(values))] < self.lowest.value:
            feasible = self._projected(points[[least]], excess[[least]])[0]
            self.lowest = Point(feasible, float(values[least]))
        self.crossed = self.crossed or bool(excess.any())
        return values, excess

    def _known_excess(self, points: Array) -> Array:
        """The ratio test of the inequalities that are known."""
        if not self._slack.size:
            return np.zeros(len(points))
        beyond = -self.constraints.slack(points) / np.where(self._slack > 0, self._slack, np.inf)
        return np.maximum(beyond.max(axis=1), 0)

    def _projected(self, points: Array, excess: Array) -> Array:
        if not excess.any():
            return points
        shares = (1 - CLEARANCE) / (1 + excess[:, None])
        return np.where(excess[:, None] > 0, self.centre + shares * (points - self.centre), points)


def excess_by_values(
    f: Values, centre: Array, points: Array, guess: float = 0.0, batched: bool = True
) -> Array:
    """The least e > 0 at which f is finite at c + (point − c)/(1 + e), by a search on log e.

    Where f climbs faster than e falls, as beside a barrier, it goes on to the last digit.
    """
    low, high = np.full(len(points), EPSILON), np.full(len(points), MOST_EXCESS)
    level, climb = np.zeros(len(points)), np.zeros(len(points))
    rays, todo = points - centre, np.arange(len(points))
    trials = np.outer([1 - NEARBY, 1 + NEARBY], np.full(len(points), guess))
    while len(todo):
        if not trials.any():
            count = max(1, BATCH // len(todo)) if batched else 1
            shares = np.arange(1, count + 1)[:, None] / (count + 1)
            trials = low[todo] * (high[todo] / low[todo]) ** shares
        values = f((centre + rays[todo] / (1 + trials[..., None])).reshape(-1, len(centre)))
        values, columns = values.reshape(trials.shape), np.arange(len(todo))
        outside = len(trials) - np.isfinite(values).sum(axis=0)
        ends = np.vstack([low[todo], trials, high[todo]])
        low[todo], high[todo] = ends[outside, columns], ends[outside + 1, columns]
        nearest = np.vstack([values, level[todo]])[outside, columns]
        climb[todo] = np.where(outside < len(trials), nearest - level[todo], climb[todo])
        level[todo], trials = nearest, 0 * trials
        rough = (high - low > PRECISION * high) | (climb > STEEP * high)
        todo = np.flatnonzero(rough & (high - low > 2 * EPSILON * (1 + high)))
    return high
