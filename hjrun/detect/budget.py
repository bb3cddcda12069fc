"""The set of blocks with bounded entries and a bounded sum, such as a simplex of some thickness."""

from collections.abc import Callable, Iterator

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.detect.detected import Candidate, tolerance
from hjrun.detect.sections import Section, levels
from hjrun.detect.tracing import FAR, LineSet, last_finite
from hjrun.terms.jacobians import pools, projector
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm, Step

# Random points whose projections, and the points just beyond them, test the guess.
PROBES = 24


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


def budget(term: BoundTerm, anchor: Array) -> Iterator[Candidate]:
    """The guess that a term of one block is a `Budget`, if it is zero at an even point."""
    size = term.blocks.size
    even = np.full(size, anchor.mean())
    if term.blocks.count > 1 or term.blocks.largest < size or levels(term, even)[0] != 0:
        return
    share = tolerance(size) / 4
    totals = size * _ends(term, even[0], lambda t: t + 0 * even)
    if np.isinf(totals).all() or not totals[0] < totals[1]:
        return
    extent = np.nan_to_num(np.abs(totals), posinf=0).max()
    total = np.clip(even.sum(), *totals) if np.isinf(totals).any() else totals.mean()
    if np.isinf(totals).any():
        total += np.sign(totals.sum()) * (extent or 1.0)
    first = np.arange(size) == 0
    bounds = _ends(term, total / size, lambda t: np.where(first, t, (total - t) / (size - 1)))
    # So far out, the rounding of the sum alone can leave a thin slab.
    bounds[np.abs(bounds) * share > totals[1] - totals[0]] *= np.inf
    # The first entry may have stopped only because the others reached their bound.
    implied = np.abs(bounds + (size - 1) * bounds[::-1] - total) <= size * share * np.abs(total)
    if implied.any():
        wider = int(np.abs(bounds[1]) > np.abs(bounds[0])) if implied.all() else implied.argmax()
        bounds[wider] = (-np.inf, np.inf)[wider]
    margin = share * (extent + size * np.nan_to_num(np.abs(bounds), posinf=0).min())
    form = Budget(term, bounds, totals + np.array([margin, -margin]))
    scale = (abs(total) or 1.0) / size

    def probes(rng: np.random.Generator) -> Iterator[Array]:
        for turn in range(PROBES):
            v = total / size + scale * 4.0 ** (turn % 8 - 2) * rng.standard_normal(size)
            point = form.prox(v + (turn % 3 - 1) * scale, 1.0)
            yield from (point, point * (1 + 16 * share), point * (1 - 16 * share))

    def confirm() -> bool:
        return _bounds_stand(term, bounds, total)

    if form.totals[0] <= form.totals[1]:
        yield Candidate(form, "bounds on the entries and on their sum", probes, confirm)


def _ends(term: BoundTerm, inner: float, path: Callable[[Array], Array]) -> Array:
    """The least and greatest t at which the term is finite at `path`(t), around `inner`."""
    shape = term.blocks.batches[0].places.shape

    def values(t: Array, ids: Index) -> Array:
        return term.evaluate(path(t).reshape(len(t), *shape), ids)

    lines = LineSet(values, np.zeros(1, np.intp), np.array([inner]), np.zeros(1), np.zeros(1))
    ends = np.concatenate([-last_finite(lines.mirrored()), last_finite(lines)])
    return np.where(np.abs(ends) > FAR**0.25 * (abs(inner) + 1), ends * np.inf, ends) + 0.0


def _bounds_stand(term: BoundTerm, bounds: Array, total: float) -> bool:
    """Whether each entry alone is refused just beyond each bound."""
    size = term.blocks.size
    for bound, outwards in zip(bounds, (-np.inf, np.inf), strict=True):
        if np.isfinite(bound):
            others = Section(term, np.full(size, (total - bound) / (size - 1)))
            beyond = np.full((1, size, 1), np.nextafter(bound, outwards))
            if np.isfinite(others(beyond, np.arange(size)[:, None])).any():
                return False
    return True
