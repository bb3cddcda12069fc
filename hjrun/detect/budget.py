"""The guess that a constraint bounds each entry of a block, and their sum."""

from collections.abc import Callable, Iterator

import numpy as np

from hjrun.arrays import Array, Index, block_rounding
from hjrun.detect.detected import Candidate
from hjrun.detect.sections import Section, levels
from hjrun.detect.tracing import FAR, LineSet, last_finite
from hjrun.terms.budget import Budget
from hjrun.terms.term import BoundTerm

# Random points whose projections, and the points just beyond them, test the guess.
PROBES = 24


def budget(term: BoundTerm, anchor: Array) -> Iterator[Candidate]:
    """The guess that a term of one block is a `Budget`, if it is zero at an even point."""
    size = term.blocks.size
    even = np.full(size, anchor.mean())
    if term.blocks.count > 1 or term.blocks.largest < size or levels(term, even)[0] != 0:
        return
    share = block_rounding(size) / 4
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
