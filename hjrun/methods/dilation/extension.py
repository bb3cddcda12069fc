"""The objective, continued beyond its domain along the rays from a centre c inside it.

    ψ(z) = F(P(z)) + M·e(z),    P(z) = c + (z − c)/(1 + e(z)),

where the excess e ≥ 0 is the least at which P(z) is in the domain. For any M > 0, ψ has the
minimisers of F and no others, and near them it is convex to first order. Every value of ψ comes
with a feasible point. See Norkin (2022), "The projective exact penalty method".
"""

import math

import numpy as np

from hjrun.arrays import EPSILON, Array
from hjrun.methods.base import Point
from hjrun.methods.dilation.objective import Objective
from hjrun.methods.rays import Values

CLEARANCE = 1e-12  # P keeps this share of the ray from the wall, where a barrier is still finite.
MOST_EXCESS = 1e30
PRECISION = 2e-7  # Of an excess that is found by bisection, relative to itself.
NEARBY = 2e-3  # The excess of the points of a difference is first sought within this share.


class Extension:
    """ψ for a `centre` c and a `penalty` M."""

    def __init__(self, objective: Objective, centre: Array, penalty: float) -> None:
        self.objective, self.centre, self.penalty = objective, centre, penalty
        self.constraints, self._slack = objective.constraints, objective.constraints.slack(centre)
        self.lowest = Point(centre, math.inf)  # The best feasible z among all values so far.
        self.crossed = False  # Whether any of them lay outside.
        self._excess = 0.0  # Of the first point of the last call of `values`.

    def values(self, points: Array) -> Array:
        """ψ at `points` (N, k)."""
        values, excess = self._parts(points, 0.0)
        self._excess = float(excess[0])
        return values + self.penalty * excess

    def slopes(self, z: Array, axes: Array, width: float) -> Array:
        """The derivatives of ψ along `axes`, at the z that `values` has last begun with."""
        if not self._excess:
            slopes = self.objective.slopes(z, axes, width)
            if np.isfinite(slopes).all():
                return slopes

        def nearby(points: Array) -> Array:
            values, excess = self._parts(points, self._excess)
            return values + self.penalty * excess

        return self.objective.differences(nearby, z, axes, width)

    def _parts(self, points: Array, guess: float) -> tuple[Array, Array]:
        """F(P(z)) and e(z), which may be near a `guess`."""
        objective, excess = self.objective, self._known_excess(points)
        by_term = objective.by_term(self._projected(points, excess), objective.terms)
        values = by_term.sum(axis=0)
        if len(lost := np.flatnonzero(np.isinf(values))):
            walls = [t for t, v in zip(objective.terms, by_term, strict=True) if np.isinf(v).any()]

            def per_penalty(trials: Array) -> Array:
                return objective.by_term(trials, walls).sum(axis=0) / self.penalty

            excess[lost] = excess_by_values(per_penalty, self.centre, points[lost], guess)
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


def excess_by_values(f: Values, centre: Array, points: Array, guess: float = 0.0) -> Array:
    """The least e > 0 at which f is finite at c + (point − c)/(1 + e), by bisection on log e.

    Where f climbs faster than e falls, as beside a barrier, it goes on to the last digit.
    """
    low, high = np.full(len(points), EPSILON), np.full(len(points), MOST_EXCESS)
    level, climb = np.zeros(len(points)), np.zeros(len(points))
    first = [guess * (1 - NEARBY), guess * (1 + NEARBY)] if guess else []
    rays, todo = points - centre, np.arange(len(points))
    while len(todo):
        trial = np.sqrt(low[todo] * high[todo])
        trial = np.clip(first.pop(), low[todo], high[todo]) if first else trial
        values = f(centre + rays[todo] / (1 + trial[:, None]))
        inside = np.isfinite(values)
        low[todo[~inside]], high[todo[inside]] = trial[~inside], trial[inside]
        climb[todo[inside]] = values[inside] - level[todo[inside]]
        level[todo[inside]] = values[inside]
        rough = (high - low > PRECISION * high) | (climb > NEARBY * high)
        todo = np.flatnonzero(rough & (high - low > 2 * EPSILON * (1 + high)))
    return high
