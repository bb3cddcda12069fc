"""The set of blocks with bounded entries and a bounded sum, such as a simplex of some thickness."""

import numpy as np

from hjrun.arrays import Array, Matrix
from hjrun.terms.jacobians import pools, projector
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm, Step


class Budget(BoundTerm):
    """0 where every entry is within `bounds` and their sum within `totals`, and inf elsewhere."""

    has_prox = True

    def __init__(self, like: BoundTerm, bounds: Array, totals: Array) -> None:
        super().__init__(like.name, like.function, like.blocks, like.operator)
        self.bounds, self.totals = bounds, totals

    def block_values(self, u: Array) -> Array:
        total = u.sum(axis=-1, keepdims=True)
        inside = (np.clip(u, *self.bounds) == u).all(axis=-1, keepdims=True)
        return np.where(inside & (np.clip(total, *self.totals) == total), 0.0, np.inf)

    def prox(self, v: Array, t: Step) -> Array:
        point = np.clip(v, *self.bounds)
        target = np.clip(point.sum(), *self.totals)
        if target == point.sum():
            return point
        point = np.clip(v - self._shift(v, target), *self.bounds)
        # Subtraction loses digits where v is far away, so the entries between bounds make up.
        loose = self._loose(point)
        point[loose] += (target - point.sum()) / max(loose.sum(), 1)
        return np.clip(point, *self.bounds)

    def _loose(self, point: Array) -> np.ndarray:
        return (point > self.bounds[0]) & (point < self.bounds[1])

    def _shift(self, v: Array, target: float) -> float:
        """The shift after which the clipped entries of v sum to `target`."""
        knots = np.sort(np.subtract.outer(v, self.bounds[np.isfinite(self.bounds)]), axis=None)
        reach = np.abs(v).max() + abs(target) + np.abs(knots).max(initial=0)
        knots = np.concatenate([[-2 * reach], knots, [2 * reach]])

        def excess(index: int) -> float:
            return float(np.clip(v - knots[index], *self.bounds).sum() - target)

        low, high = 0, len(knots) - 1
        while high > low + 1:
            middle = (low + high) // 2
            low, high = (middle, high) if excess(middle) > 0 else (low, middle)
        return float(np.interp(0, [excess(high), excess(low)], knots[[high, low]]))

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        loose, total = self._loose(self.prox(v, t)), np.clip(v, *self.bounds).sum()
        pinned = loose.any() and not self.totals[0] <= total <= self.totals[1]
        kept = pools(np.arange(len(v), dtype=float), np.flatnonzero(loose), signed=False)
        return projector([kept], [loose / np.sqrt(loose.sum())] if pinned else [])

    def conjugate(self, u: Array) -> float:
        """By duality, the least over a price on the sum. It is an entry of u, or zero."""
        box, slab = (Polyline.interval(*ends[:, None]) for ends in (self.bounds, self.totals))
        prices = np.sort(np.append(u, 0.0))
        least = max(slab.dual_range[0][0], u.max() - box.dual_range[1][0])
        greatest = min(slab.dual_range[1][0], u.min() - box.dual_range[0][0])
        prices = prices[(prices >= least) & (prices <= greatest)]
        if not len(prices):
            return np.inf
        # The cost is convex in the price, and its slope is the sum that the slab and box want.
        low, high = np.nan_to_num(self.bounds, posinf=0, neginf=0)
        entries = np.sort(u)
        below, sums = np.searchsorted(entries, prices), np.append(0, entries.cumsum())
        costs = low * (sums[below] - below * prices)
        costs += high * (sums[-1] - sums[below] - (len(u) - below) * prices)
        ends = np.nan_to_num(self.totals, posinf=0, neginf=0)
        return float((costs + prices * np.where(prices > 0, ends[1], ends[0])).min())
