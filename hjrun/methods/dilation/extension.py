"""The objective, continued beyond its domain along the rays from a centre c inside it.

    ψ(z) = F(P(z)) + M·e(z),    P(z) = c + (z − c)/(1 + e(z)),

where the excess e ≥ 0 is the least at which P(z) is in the domain. For any M > 0, ψ has the
minimisers of F and no others, and near them it is convex to first order. Every value of ψ comes
with a feasible point. See Norkin (2022), "The projective exact penalty method".
"""

import math
from collections.abc import Callable

import numpy as np

from hjrun.arrays import EPSILON, Array
from hjrun.methods.base import Point
from hjrun.methods.dilation.objective import Objective

CLEARANCE = 1e-12  # P keeps this share of the ray from the wall, where a barrier is still finite.
MOST_EXCESS = 1e30
SECTIONS = np.array([0.25, 0.5, 0.75])[:, None]  # Of the bracket on log e, in one call.


class Extension:
    """ψ for a `centre` c and a `penalty` M."""

    def __init__(self, objective: Objective, centre: Array, penalty: float) -> None:
        self.objective, self.centre, self.penalty = objective, centre, penalty
        self.constraints, self._slack = objective.constraints, objective.constraints.slack(centre)
        self.lowest = Point(centre, math.inf)  # The best feasible z among all values so far.
        self.crossed = False  # Whether any of them lay outside.
        self._inside: Array | None = None  # The first point of the last call, if it was inside.

    def values(self, points: Array) -> Array:
        """ψ at `points` (N, k)."""
        values, excess = self._parts(points)
        self._inside = None if excess[0] else points[0]
        return values + self.penalty * excess

    def slopes(self, z: Array, axes: Array, width: float) -> Array:
        """The derivatives of ψ along `axes`. Inside, they are the terms' own."""
        if self._inside is not None and np.array_equal(z, self._inside):
            slopes = self.objective.slopes(z, axes, width)
            if np.isfinite(slopes).all():
                return slopes
        slopes = self.objective.differences(self.values, z, axes, width)
        self._inside = None
        return slopes

    def _parts(self, points: Array) -> tuple[Array, Array]:
        """F(P(z)) and e(z)."""
        objective, excess = self.objective, self._known_excess(points)
        feasible = self._projected(points, excess)
        by_term = objective.by_term(feasible, objective.terms)
        values = by_term.sum(axis=0)
        if len(lost := np.flatnonzero(np.isinf(values))):
            walls = [t for t, v in zip(objective.terms, by_term, strict=True) if np.isinf(v).any()]

            def inside(trials: Array) -> np.ndarray:
                return np.isfinite(objective.by_term(trials, walls).sum(axis=0))

            excess[lost] = excess_by_values(inside, self.centre, points[lost], excess[lost])
            feasible = self._projected(points, excess)
            values[lost] = objective.values(feasible[lost])
        if values[least := int(np.argmin(values))] < self.lowest.value:
            self.lowest = Point(feasible[least].copy(), float(values[least]))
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
    inside: Callable[[Array], np.ndarray], centre: Array, points: Array, least: Array
) -> Array:
    """The least e above `least` (N,) at which c + (point − c)/(1 + e) is `inside`, to rounding."""
    rays, columns = points - centre, np.arange(len(points))
    low, high = np.full(len(points), EPSILON), np.full(len(points), MOST_EXCESS)
    while (high - low > 2 * EPSILON * (1 + least + high)).any():
        trials = low * (high / low) ** SECTIONS
        found = inside((centre + rays / (1 + least + trials)[..., None]).reshape(-1, len(centre)))
        outside = len(SECTIONS) - found.reshape(trials.shape).sum(axis=0)
        ends = np.vstack([low, trials, high])
        low, high = ends[outside, columns], ends[outside + 1, columns]
    return least + high
