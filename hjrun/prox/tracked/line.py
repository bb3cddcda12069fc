"""The tracker for blocks of one coordinate.

On a line, evenly spaced samples beat random ones: their softmax mean is the trapezoid rule, which
is exact to many digits wherever the target is smooth.
"""

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.prox.base import Sampling
from hjrun.prox.tracked.tracker import ALL, RESOLUTION, BlockFunction, Tracker, first_width

NODES = 9
# δ may fall by this factor per call. Across a kink the target then moves by about its own width.
COOLING = 0.5
# The samples' spread, as a share of how far the input has just moved.
REACH = 0.1
RETRIES = 120


class LineTracker(Tracker):
    """Samples a grid around each block's predicted target, and aims again where it missed."""

    saved = (*Tracker.saved, "jacobian", "width", "floor")

    def __init__(
        self, f: BlockFunction, start: Array, sampling: Sampling, rng: np.random.Generator
    ) -> None:
        super().__init__(f, start.ravel(), sampling, rng)
        # The Jacobian of HJ-Prox, the target's standard deviation, and the least useful δ.
        self.jacobian: Array = np.ones(len(start))
        self.width: Array = np.ones(len(start))
        self.floor = np.zeros(len(start))
        self.sample_count(NODES)

    def __call__(self, v: Array, t: Array) -> Array:
        v, fixed = v.ravel(), self.sampling.delta
        if not self.started:
            self.width = np.full(len(v), first_width(v, self.point))
            self.started, self.step, self.delta = True, t, self.width**2 / t
        moved = v - self.point - t * self.subgradient
        jacobian = self.jacobian / (self.jacobian + (1 - self.jacobian) * (t / self.step))
        centre = self.point + jacobian * moved

        delta = np.maximum(np.maximum(COOLING * self.delta, self.floor), (REACH * moved) ** 2 / t)
        if fixed is not None:
            delta = np.full(len(v), fixed)
        # The target's width goes as δ across a kink, and as √(δtJ) elsewhere.
        warmed = delta / self.delta
        width = np.where(jacobian < 0.3, self.width * warmed, np.sqrt(delta * t * jacobian))
        width = np.minimum(width, np.sqrt(delta * t))

        point, width, value, ess, missed = self._integrate(ALL, v, t, centre, width, delta)
        which = np.flatnonzero(missed)
        for _ in range(RETRIES):
            if not len(which):
                break
            self._widen(which, point, width, delta, value, moved, t)
            found = self._integrate(which, *(a[which] for a in (v, t, point, width, delta)))
            point[which], width[which], value[which], ess[which], missed = found
            which = which[missed]

        self.subgradient = (v - point) / t
        self.point, self.step, self.delta, self.width = point, t, delta, width
        self.jacobian = np.minimum(width * width / (delta * t), 1.0)
        self._set_floor(v, t, value)
        avoidable = np.maximum(delta - 2 * self.floor, 0)
        smoothing = np.inf if len(which) else float(np.dot(avoidable, 1 - self.jacobian))
        self.sampling.report(delta.max(), self._nodes(), ess.mean(), smoothing)
        return point[:, None]

    def _nodes(self) -> int:
        """An odd count, so that the centre is a sample and a feasible centre stays feasible."""
        return max(self.sample_count(NODES), 5) | 1

    def _integrate(
        self, which: Index | slice, v: Array, t: Array, centre: Array, width: Array, delta: Array
    ) -> tuple[Array, Array, Array, Array, np.ndarray]:
        """The target's mean and width, f at the centre, the ESS, and whether the grid missed.

        The value is NaN for a block that had no feasible sample.
        """
        count = self._nodes()
        gap = 2 * self.rng.uniform(4.3, 5.0) * (count / NODES) ** 0.25 / (count - 1)
        z = gap * np.arange(-(count // 2), count // 2 + 1)
        width = np.maximum(width, 1e-15 * np.abs(centre))
        values = self.f((centre + z[:, None] * width)[..., None], which)
        self.sampling.evaluations += count * self.share * len(v) / len(self.point)

        # f(y) + (y − v)²/2t, less the part that is the same for every sample.
        powers = np.stack([np.ones(count), z, z * z])
        cost = powers[1:].T @ (np.stack([centre - v, 0.5 * width]) * (width / t))
        cost += values
        lowest = cost.min(axis=0)
        lost = lowest == np.inf
        if lost.any():
            cost[:, lost] = lowest[lost] = 0
        cost -= lowest
        cost *= -1 / delta
        w = np.exp(np.maximum(cost, -60, out=cost), out=cost)
        total, first, second = powers @ w
        shift = first / total
        variance = np.maximum(second / total - shift * shift, (0.3 * gap) ** 2)
        missed = w[0] + w[-1] > 0.05 * total
        value = np.where(lost, np.nan, values[count // 2])
        width_found = np.where(missed, width, width * np.sqrt(variance))
        ess = total * total / np.einsum("nb,nb->b", w, w)
        # A shift this small is rounding, and would move an exact zero.
        shift[np.abs(shift) < 1e-14] = 0
        return centre + width * shift, width_found, value, ess, missed

    def _widen(
        self,
        which: Index,
        point: Array,
        width: Array,
        delta: Array,
        value: Array,
        moved: Array,
        t: Array,
    ) -> None:
        """Prepare another try for the blocks that missed, in place."""
        # A prox moves no farther than its input, so a quarter of that move covers the target.
        wider = np.maximum(3 * width[which], 0.25 * np.abs(moved[which]))
        lost = np.isnan(value[which])
        if lost.any():
            # No sample was feasible: search from the last estimate, which was if any is known.
            point[which[lost]] = self.point[which[lost]]
            wider[lost] = 1.3 * width[which[lost]]
        width[which] = wider
        if self.sampling.delta is None:
            delta[which] = np.maximum(delta[which], 0.5 * wider * wider / t[which])

    def _set_floor(self, v: Array, t: Array, value: Array) -> None:
        size = np.where(np.isfinite(value), np.abs(value), 0)
        size += 1e-2 * np.abs(self.subgradient * self.point)
        # Nor is it any use to sample more finely than the input is rounded.
        typical = np.dot(self.subgradient, self.subgradient) / len(v)
        self.floor = RESOLUTION * size + 1e-28 * (v * v / t + t * typical) + 1e-200 / t
