"""HJ-Prox and its Jacobian in one dimension, from values on a grid that follows each target."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hjrun.arrays import ROUNDING, Array, Index
from hjrun.errors import InputError
from hjrun.methods.interior.terms.base import COERCIVE_RADIUS
from hjrun.prox.base import Sampling
from hjrun.stateful import Stateful

# Maps points (K, k) on the lines `which` (k,) to their weighted values (K, k).
LineFunction: TypeAlias = Callable[[Array, Index], Array]
# Nodes on each side of the mode. The two sides of a kink have very different scales.
SIDE = 6
NODES = np.arange(-SIDE, SIDE + 1)[:, None] / SIDE
# The grid spans the points whose density is above e^−DEPTH of the mode's.
DEPTH = 6.0
# A side that is this much shorter than the other holds no mass to speak of.
NEGLIGIBLE = 0.03
# Each round widens or narrows a side at least six times, so these cover any range of scales.
ROUNDS = 80
# A minimum that these do not find is far from the last target, and would give a poor bound.
NEARBY_ROUNDS = 8
# The next target is looked for in a grid that is wider by this factor.
MARGIN = 1.3
# The distances at which each line's minimum is first looked for.
LADDER = np.geomspace(1e-16, 1e16, 33)


class Quadrature(Stateful):
    """Convex functions of one variable, known by their values."""

    saved = ("mode", "sides", "dual", "sensitivity", "coercive")

    def __init__(
        self, f: LineFunction, inside: Array, kinks: Array, offsets: Array, sampling: Sampling
    ) -> None:
        """Each of the arrays is (m,). The values are finite at `inside`, are likely to have a kink
        at `kinks` or at 0, and have the rounding of numbers that are larger by `offsets`.
        """
        self.f, self.kinks, self.offsets, self.sampling = f, kinks, offsets, sampling
        self.mode, self.sides = inside.copy(), np.array([0 * inside] * 2)
        # The last u, and the derivative of the mean there.
        self.dual, self.sensitivity = 0 * inside, 0 * inside
        self.mark()
        self.coercive = np.zeros(len(inside), bool)
        self.straight, self.first_dual = np.zeros(len(inside), bool), np.zeros(len(inside))

    def descent(self, y: Array) -> tuple[Array, Array]:
        """The distance from `y` within which most of each line's fall happens, and that fall."""
        lines = np.arange(len(y))
        rungs, start = [self.mode], self.f(self.mode[None], lines)[0]
        values, coercive = [start], np.ones(len(y), bool)
        for side in (-1, 1):
            falling, last = lines, start
            for distance in LADDER:
                rungs.append(self.mode + side * distance)
                values.append(np.full(len(y), np.inf))
                try:
                    values[-1][falling] = self.f(rungs[-1][None, falling], falling)[0]
                except InputError:
                    # A function may fail at scales that the run never visits.
                    if distance <= 1:
                        raise
                    break
                level = last[falling] + ROUNDING * np.abs(last[falling])
                falling, last = falling[values[-1][falling] <= level], values[-1]
                if not len(falling):
                    break
            coercive[falling] = False
        self.coercive = coercive
        table, distances = np.array(values), np.abs(np.array(rungs) - y)
        gain = start - table.min(axis=0)
        length = np.where(table <= start - gain / 2, distances, np.inf).min(axis=0)
        endless = length > LADDER[-2]
        return np.where(endless, 0.0, length), np.where(endless, 0.0, gain)

    def mark(self) -> None:
        """Start the calls of `moments` that follow from the last one, and not from each other."""
        self._start = self.mode, self.sides, self.dual, self.sensitivity

    def _first_sides(self, radius: Array) -> Array:
        return np.where(self.coercive, radius / COERCIVE_RADIUS, radius)

    def _predicted(self, u: Array) -> Array:
        """The marked mode, moved along with u wherever it would leave its grid for a lower cost."""
        mode, sides, dual, sensitivity = self._start
        shift = sensitivity * (u - dual)
        far = np.flatnonzero(np.abs(shift) > sides.sum(axis=0) / 4)
        if len(far):
            values = self.f(np.array([mode[far], mode[far] + shift[far]]), far)
            better, mode = far[values[1] - values[0] < u[far] * shift[far]], mode.copy()
            mode[better] += shift[better]
        return mode

    def moments(self, centre: Array, u: Array, radius: Array, delta: Array) -> tuple[Array, Array]:
        """The mean and variance of exp(−(f(y) − u·y)/δ − (y − centre)²/2·radius²) on each line."""
        self.mode, sides = self._predicted(u), self._start[1]
        sides = np.where(sides.any(axis=0), sides, self._first_sides(radius))
        nodes, costs, deltas = self._grid(centre, u, radius, delta, sides, ROUNDS)
        self.mode = nodes[_lowest(costs), np.arange(len(u))]
        self.sides = MARGIN * _refit(nodes, costs)[1]
        shift, variance = _integrate(nodes - self.mode, costs - costs.min(axis=0))
        self.sampling.report(float(delta.min()), len(NODES), np.nan, float(delta.sum()))
        self.dual, self.sensitivity = u, variance / deltas
        return self.mode + shift, delta * self.sensitivity

    def _grid(
        self, centre: Array, u: Array, radius: Array, delta: Array, sides: Array, rounds: int
    ) -> tuple[Array, Array, Array]:
        """Nodes (K, m) that span each target, the negative log density there, and the δ used."""
        nodes, costs = np.empty((2, len(NODES), len(u)))
        deltas, todo, mode = np.empty(len(u)), np.arange(len(u)), self.mode
        for _ in range(rounds):
            sides = np.maximum(sides, ROUNDING * np.abs(mode))
            points = mode + NODES * np.where(NODES < 0, sides[0], sides[1])
            values, moves = self.f(points, todo), points - mode
            # Below this δ, the rounding of the values would decide the weights.
            size = np.abs(values[SIDE]) + np.abs(u[todo] * mode) + self.offsets[todo]
            temperature = np.maximum(delta[todo], ROUNDING * size)
            proximal = moves * (mode - centre[todo] + moves / 2) * (delta / radius**2)[todo]
            cost = (values - values[SIDE] - u[todo] * moves + proximal) / temperature
            nodes[:, todo], costs[:, todo], deltas[todo] = points, cost, temperature
            mode, sides, done = _refit(points, cost)
            todo, mode, sides = todo[~done], mode[~done], sides[:, ~done]
            if not len(todo):
                break
        return nodes, costs, deltas

    def conjugate(self, u: Array, radius: Array, delta: Array) -> tuple[Array, Array]:
        """`u` moved between the slopes of two chords of length `radius`, and upper bounds on the
        conjugates there. The chords keep each sup_y u·y − f(y) from being attained far away.
        """
        lines, endless = np.arange(len(u)), np.full(len(u), np.inf)
        try:
            left, level, right = self.f(self.mode + np.outer([-1, 0, 1], radius), lines)
            u = np.clip(u, (level - left) / radius, (right - level) / radius)
            nodes, costs, deltas = self._grid(0 * u, u, endless, delta, self.sides, NEARBY_ROUNDS)
        except (InputError, FloatingPointError):
            return u, endless
        middle = nodes[SIDE]
        base = self.f(middle[None], lines)[0] - u * middle
        return u, -(base + deltas * _floor(nodes, costs))

    def nearest_knots(self, y: Array) -> Array:
        """The likely kink that is nearest to each of `y`."""
        return np.where(np.abs(y - self.kinks) < np.abs(y), self.kinks, 0.0)


def _lowest(costs: Array) -> Index:
    """The node of least cost on each line. The middle one wins a tie."""
    return np.where(costs[SIDE] <= costs.min(axis=0), SIDE, costs.argmin(axis=0))


def _refit(points: Array, cost: Array) -> tuple[Array, Array, np.ndarray]:
    """A better mode and sides for each line, and whether its grid is good as it is."""
    lines, last = np.arange(cost.shape[1]), len(cost) - 1
    best = _lowest(cost)
    mode, rise = points[best, lines], cost - cost[best, lines]
    within = rise <= DEPTH
    ends = np.array([within.argmax(axis=0) - 1, last + 1 - within[::-1].argmax(axis=0)])
    open_ended = (ends < 0) | (ends > last)
    spans = np.abs(points[[0, -1]] - points[SIDE])
    sides = np.abs(points[np.clip(ends, 0, last), lines] - mode)
    # Towards a minimum that lies outside, stride. Otherwise the tail is only a little longer.
    growth = np.where(np.array([best == 0, best == last]), 20.0, 3.0)
    sides = np.where(open_ended, sides + growth * spans, sides)
    # The cells beside the mode hide where a kink or a bound is, so they must be short or gentle.
    beside = np.clip([best - 1, best + 1], 0, last)
    short = np.abs(points[beside, lines] - mode) <= NEGLIGIBLE * sides.sum(axis=0)
    gentle = rise[beside, lines] <= DEPTH / 3
    finest = sides.max(axis=0) <= ROUNDING * np.abs(mode)
    return mode, sides, ((short | gentle).all(axis=0) | finest) & ~open_ended.any(axis=0)


def _integrate(nodes: Array, costs: Array) -> tuple[Array, Array]:
    """The mean and variance of exp(−cost), by Simpson's rule on each side of the middle node."""
    simpson = np.r_[1.0, np.resize([4.0, 2.0], SIDE - 1)]
    left, right = nodes[SIDE] - nodes[0], nodes[-1] - nodes[SIDE]
    weights = np.vstack([np.outer(simpson, left), left + right, np.outer(simpson[::-1], right)])
    weights = weights * np.exp(-costs)
    weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
    mean = (weights * nodes).sum(axis=0)
    return mean, (weights * (nodes - mean) ** 2).sum(axis=0)


def _floor(nodes: Array, costs: Array) -> Array:
    """A lower bound on each convex cost, from the chords beside the cells around its least node."""
    lines, best = np.arange(costs.shape[1]), _lowest(costs)
    widths = np.diff(nodes, axis=0)
    slopes = np.diff(costs, axis=0) / widths
    unknown = np.full((1, len(lines)), np.nan)
    from_left = costs[:-1] + np.minimum(np.vstack([unknown, slopes[:-1]]), 0) * widths
    from_right = costs[1:] - np.maximum(np.vstack([slopes[1:], unknown]), 0) * widths
    cells = np.nan_to_num(np.fmax(from_left, from_right), nan=-np.inf, neginf=-np.inf)
    inner = (best > 0) & (best < len(costs) - 1)
    beside = np.clip([best - 1, best], 0, len(cells) - 1)
    alone = np.isinf(costs).sum(axis=0) == len(costs) - 1
    return np.where(alone, 0.0, np.where(inner, cells[beside, lines].min(axis=0), -np.inf))
