"""Σ φ(u_i) + Σ ψ(u_{i+1} − u_i), for φ and ψ with one kink or wall, at zero.

The fused LASSO, total variation along a line and the cone of rising vectors are of this kind.
"""

from collections.abc import Iterator

import numpy as np

from hjrun.arrays import Array, Matrix
from hjrun.detect.detected import Candidate, tolerance
from hjrun.detect.sections import Section, levels
from hjrun.detect.tracing import FAR, NEAR, VALUE_ROUNDING
from hjrun.terms.jacobians import pools, projector
from hjrun.terms.polyline import Polyline
from hjrun.terms.sorted import falling
from hjrun.terms.term import BoundTerm, Step

# A flat stretch is first looked for among so many entries.
WINDOW = 32
# Random points at each scale, which test the guess together with their proxes.
PROBES = 4


class Chain(BoundTerm):
    """φ and ψ rise to the left and to the right at the rates `entries` and `jumps`, each (2,).

    The prox is that of the jumps, and then that of the entries (Friedman et al. 2007).
    """

    has_prox = True

    def __init__(self, like: BoundTerm, entries: Array, jumps: Array) -> None:
        super().__init__(like.name, like.function, like.blocks, like.operator)
        self.entries, self.jumps = entries, jumps

    def _weighted(self, rates: Array) -> Array:
        return np.where(np.isinf(rates), rates, np.nan_to_num(rates, posinf=0) * self.weight)

    def _vee(self, rates: Array) -> Polyline:
        left, right = self._weighted(rates)
        return Polyline.vee(np.zeros(1), -left, right)

    def block_values(self, u: Array) -> Array:
        parts = self._vee(self.entries)(u), self._vee(self.jumps)(np.diff(u))
        return (parts[0].sum(axis=-1) + parts[1].sum(axis=-1))[..., None]

    def prox(self, v: Array, t: Step) -> Array:
        step = float(np.max(t))
        return self._vee(self.entries).prox(
            _levelled(v, *(step * self._weighted(self.jumps))), step
        )

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        point = self.prox(v, t)
        runs = pools(point, np.arange(len(v)), signed=False)
        loose = (runs.T @ point != 0) | (self.entries.sum() == 0)
        return projector([runs[:, np.flatnonzero(loose)]])

    def conjugate(self, u: Array) -> float:
        """Zero if the entries' slopes can keep every running sum of u within the jumps' slopes."""
        (left, right), (down, up) = self._weighted(self.entries), self._weighted(self.jumps)
        low = high = 0.0
        slack = VALUE_ROUNDING * float(np.abs(u).sum())
        for count, entry in enumerate(u.tolist(), 1):
            least, most = (-down, up) if count < len(u) else (0.0, 0.0)
            low, high = max(low - left - entry, least), min(high + right - entry, most)
            if low > high + slack:
                return np.inf
        return 0.0


def _levelled(v: Array, down: float, up: float) -> Array:
    """The prox of the jumps alone: the taut string whose running excess stays in [−down, up]."""
    if np.isinf(down) or np.isinf(up):
        sign, tilt = (-1, up) if np.isinf(down) else (1, -down)
        tilted = v + tilt * np.concatenate([[1.0], np.zeros(len(v) - 2), [-1.0]])
        return sign * falling(sign * tilted)
    out, first, excess, window = np.empty(len(v)), 0, 0.0, WINDOW
    while first < len(v):
        sums = v[first : first + window].cumsum() - excess
        counts, whole = np.arange(1, len(sums) + 1), first + window >= len(v)
        lows, highs = (sums - down) / counts, (sums + up) / counts
        if whole:
            lows[-1] = highs[-1] = sums[-1] / len(sums)
        crossed = np.maximum.accumulate(lows) > np.minimum.accumulate(highs)
        if not (crossed.any() or whole):
            window *= 2
            continue
        end, level = len(sums) - 1, lows[-1]
        if stop := int(crossed.argmax()):
            rises = lows[stop] > highs[:stop].min()
            end = int(highs[:stop].argmin() if rises else lows[:stop].argmax())
            level, excess = (highs[end], up) if rises else (lows[end], -down)
        out[first : first + end + 1] = level
        first, window = first + end + 1, WINDOW
    return out


def chain(term: BoundTerm) -> Iterator[Candidate]:
    """The guess that a term of one vector, which is zero at zero, is a `Chain`."""
    blocks, size = term.blocks, term.blocks.size
    if blocks.count > 1 or blocks.batches[0].places.shape != (1, size) or size < 3:
        return
    ones, places = np.ones(size), np.arange(size)
    edges = np.array([0 * ones, -ones, ones, places == 0, places == size - 1])
    zero, left, right, first, last = levels(term, FAR * edges)[:, 0] / FAR
    entries = np.array([left, right]) / size
    jumps = np.array([first, last]) - entries[1]
    jumps[np.abs(jumps) <= tolerance(size) * abs(entries[1])] = 0
    convex = entries.sum() >= 0 and jumps.sum() > 0 and np.isfinite(jumps).any()
    if zero != 0 or not convex or not np.isfinite(blocks.weights[0]):
        return
    form = Chain(term, entries, jumps)

    def probes(rng: np.random.Generator) -> Iterator[Array]:
        for scale in np.repeat([1.0, FAR, NEAR], PROBES):
            v = rng.standard_normal(size)
            ramp = np.sort(v)
            for point in (v, ramp, -ramp, np.abs(v), form.prox(v.cumsum(), NEAR)):
                yield scale * point

    found = "piecewise linear in the entries and their differences"
    yield Candidate(form, found, probes, lambda: _walls_stand(term, form))


def _walls_stand(term: BoundTerm, form: Chain) -> bool:
    """Whether each entry alone is refused, just beyond the wall of its jump or of its sign."""
    size = term.blocks.size
    places, ramp = np.arange(size)[:, None], 1.0 + np.arange(size)
    ramp = ramp[::-1].copy() if np.isinf(form.jumps[1]) else ramp
    section, beyond = Section(term, ramp), np.full(size, np.nan)
    if np.isinf(form.entries[0]):
        # In an ordered vector, only the least entry can reach zero.
        beyond[ramp == 1 if np.isinf(form.jumps).any() else ramp > 0] = -NEAR
    if np.isinf(form.jumps).any():
        beyond[ramp > 1] = np.nextafter(ramp[ramp > 1] - 1, 0)
    walled = np.flatnonzero(~np.isnan(beyond))
    return not len(walled) or bool(
        np.isinf(section(beyond[None, walled, None], places[walled])).all()
    )
