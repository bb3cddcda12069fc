"""The choice of views for a term, by probes, and the same tests around an iterate."""

from collections.abc import Iterator

import numpy as np

from hjrun.arrays import Array
from hjrun.detect import symmetry
from hjrun.detect.composed import possible_magnitudes
from hjrun.detect.domain import with_boundary
from hjrun.detect.reduced import Radial, radial
from hjrun.detect.sections import Parts, origins
from hjrun.errors import InputError
from hjrun.prox.tracked.views import (
    CentredView,
    ConeView,
    MagnitudesView,
    PartsView,
    RadialView,
    View,
)
from hjrun.terms.blocks import Batch
from hjrun.terms.magnitudes import (
    Eigenvalues,
    Magnitudes,
    SingularValues,
    SortedEntries,
)
from hjrun.terms.term import BoundTerm, Function

SMALL = 4  # Blocks up to this size are cheaper to sample whole than part by part.
UNSORTED = 16  # And up to this size, than sorted or grouped.
FEW_PROBES = 12  # So many settle most tests.
LEAST_PROBES = 24  # More of them look for a fault at one scale: at least so many,
MOST_PROBES = 300  # at most so many,
PROBE_SIZE = 2**22  # and within so many numbers.
VERIFIED_POINTS = 32  # Around an iterate.
TESTED_BLOCKS = 4  # Of a batch in which each block has its own data.


class Survey:
    """Finds the views of `term`. `anchor` (m,) is feasible, and alike in blocks without data."""

    def __init__(self, term: BoundTerm, anchor: Array) -> None:
        self.term, self.blocks, self.anchor = term, term.blocks, anchor

    def whole(self) -> list[View]:
        """The views that rely on no structure."""
        return [View(self.term, batch) for batch in self.blocks.batches]

    def views(self, composed: bool) -> list[View]:
        """The smallest views that pass. Unless `composed`, singular values are sampled whole."""
        batches = self.blocks.batches
        if self.blocks.largest == 1:
            return self.whole()
        if self.term.data is None:
            if all(self._passes(view := RadialView(self.term), batch) for batch in batches):
                return [view]
        elif found := radial(self.term):
            return [CentredView(found)]
        return [self._best(batch, composed) for batch in batches]

    def verify(self, views: list[View], u: Array) -> bool:
        """Whether the structure of the `views` holds around u."""
        if isinstance(detected := views[0].term, Parts | Radial):
            return detected.verify(u)
        rng = np.random.default_rng(0)
        for i, batch in enumerate(self.blocks.batches):
            for function, anchor, rows in self._tested(batch):
                centres = self.blocks.gather(u, batch)[rows]
                centres = centres[rng.integers(len(centres), size=VERIFIED_POINTS)]
                sizes = np.geomspace(1e-6, 1, VERIFIED_POINTS) * np.sqrt(np.mean(centres**2))
                near = centres + (rng.standard_normal(centres.shape).T * sizes).T
                # The anchor is one feasible point, for a constraint that all the others break.
                points = np.concatenate([anchor[None], near, anchor + 0.999 * (centres - anchor)])
                if not self._holds(views[min(i, len(views) - 1)], function, anchor, points, rng):
                    return False
        return True

    def _best(self, batch: Batch, composed: bool) -> View:
        return next(view for view in self._candidates(batch, composed) if self._passes(view, batch))

    def _candidates(self, batch: Batch, composed: bool) -> Iterator[View]:
        """The views that might suit `batch`, best first. The last always does."""
        size, anchors = batch.places[0].size, self.anchor[batch.places]
        for part in range(1, size // 2 + 1) if size > SMALL else ():
            if size % part == 0:
                yield PartsView(self.term, batch, part, anchors)
        for magnitudes in self._magnitudes(composed):
            for origin in origins(self.term):
                inner = magnitudes.term(self.term, origin)
                view = MagnitudesView(self.term, magnitudes, origin, _plainest(inner, magnitudes))
                if composed and view.cone is None and self._passes(view, batch):
                    survey = Survey(inner, magnitudes.of(self.anchor - origin))
                    for deeper in survey._candidates(inner.blocks.batches[0], composed):
                        yield MagnitudesView(self.term, magnitudes, origin, deeper)
                yield view
        yield View(self.term, batch)

    def _magnitudes(self, composed: bool) -> Iterator[Magnitudes]:
        if self.blocks.count > 1 or not self.blocks.in_order:
            return
        places = self.blocks.batches[0].places[0]
        if places.ndim == 2:
            yield SingularValues(places)
            if composed and places.shape[0] == places.shape[1]:
                yield Eigenvalues(places)
        if composed and places.size > UNSORTED:
            yield from (SortedEntries(places.size, signed) for signed in (True, False))
            yield from (
                each
                for each in possible_magnitudes(self.blocks)
                if type(each) is not SingularValues
            )

    def _tested(self, batch: Batch) -> Iterator[tuple[Function, Array, slice]]:
        """The functions of some blocks, with their anchors and the rows for which each stands."""
        if self.term.data is None:
            yield self.term.function, self.anchor[batch.places[0]], slice(None)
            return
        for row in np.unique(np.linspace(0, len(batch.ids) - 1, TESTED_BLOCKS, dtype=int)):
            rows = slice(row, row + 1)
            function = one_block(self.term, Batch(batch.ids[rows], batch.places[rows]))
            yield function, self.anchor[batch.places[row]], rows

    def _passes(self, view: View, batch: Batch) -> bool:
        # The probes are the same for every seed, so that all seeds sample in the same way.
        rng, size = np.random.default_rng(0), batch.places[0].size
        most = max(LEAST_PROBES, min(MOST_PROBES, PROBE_SIZE // size) // len(self.blocks.batches))
        return all(
            self._holds(view, function, anchor, anchor + symmetry.probes(anchor.shape, rng, n), rng)
            for function, anchor, _ in self._tested(batch)
            for n in (FEW_PROBES, most)
        )

    def _holds(
        self, view: View, function: Function, anchor: Array, points: Array, rng: symmetry.Rng
    ) -> bool:
        if type(view) is View:
            return True
        try:
            with np.errstate(all="ignore"):
                return view.holds(function, anchor, with_boundary(function, anchor, points), rng)
        except InputError:
            # A function may fail at scales that the run never visits.
            return False


def _plainest(inner: BoundTerm, magnitudes: Magnitudes) -> View:
    if isinstance(magnitudes, SortedEntries):
        return ConeView(inner, magnitudes.signed)
    return View(inner, inner.blocks.batches[0])


def one_block(term: BoundTerm, block: Batch) -> Function:
    """The function (..., *shape) to (...) of a single `block`, with its data."""
    shape = block.places.shape

    def function(points: Array) -> Array:
        values = term.evaluate(points.reshape(-1, *shape), block.ids)
        return values.reshape(points.shape[: points.ndim - len(shape) + 1])

    return function
