"""The tracked prox of one term: choose where to sample, and give each place a tracker."""

from collections.abc import Iterator

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.prox.base import Prox, Sampling
from hjrun.prox.tracked import symmetry
from hjrun.prox.tracked.cloud import CloudTracker
from hjrun.prox.tracked.domain import NO_INTERIOR, feasible_point, with_boundary
from hjrun.prox.tracked.line import LineTracker
from hjrun.prox.tracked.tracker import Tracker
from hjrun.prox.tracked.views import PartsView, RadialView, SpectralView, View
from hjrun.terms.blocks import Batch, Blocks
from hjrun.terms.term import Function, Step

# Blocks up to this size are cheaper to sample whole than part by part.
SMALL = 4


class TrackedProx(Prox):
    """HJ-Prox of Σ_b w_b·function(u_b). It is given values and blocks, and nothing else."""

    saved = ("reduced", "trackers")

    def __init__(
        self, function: Function, blocks: Blocks, start: Array, sampling: Sampling, stream: int
    ) -> None:
        self.function, self.blocks, self.sampling, self.stream = function, blocks, sampling, stream
        self.last = start.copy()
        self.anchors = [self._anchor(batch) for batch in blocks.batches]
        # At a δ that the user sets, the answer must be HJ-Prox itself and not only share its limit.
        self._build(sampling.covariance == "auto" and sampling.delta is None)

    @property
    def reduced(self) -> bool:
        """Whether symmetries may shrink the sampled space. An audit can turn this off."""
        return self._reduced

    @reduced.setter
    def reduced(self, value: bool) -> None:
        if value != self._reduced:
            self._build(value)

    @property
    def noisy(self) -> bool:
        return any(isinstance(tracker, CloudTracker) for tracker in self.trackers)

    def __call__(self, v: Array, t: Step) -> Array:
        steps, out = self.blocks.steps(t), v.copy()
        for view, tracker in zip(self.views, self.trackers, strict=True):
            inputs, write = view.read(v)
            write(tracker(inputs, steps[view.ids]), out)
        self.last = out
        return out

    def audit(self) -> bool:
        """Test the symmetries again around the last estimate, and drop them if they fail there."""
        rng = np.random.default_rng(0)
        for i, (batch, anchor) in enumerate(zip(self.blocks.batches, self.anchors, strict=True)):
            centres = self.blocks.gather(self.last, batch)
            centres = centres[rng.integers(len(centres), size=32)]
            sizes = np.geomspace(1e-6, 1, 32) * np.sqrt(np.mean(centres**2))
            near = centres + (rng.standard_normal(centres.shape).T * sizes).T
            # The anchor is one feasible point, for a constraint that all the others break.
            points = np.concatenate([anchor[None], near, anchor + 0.999 * (centres - anchor)])
            if not self._holds(self.views[min(i, len(self.views) - 1)], anchor, points, rng):
                self.reduced = False
                return False
        return True

    def settled(self) -> bool:
        """Whether the last estimate stands up to a closer look."""
        return self.audit() and all(tracker.settled() for tracker in self.trackers)

    def _anchor(self, batch: Batch) -> Array:
        """A feasible block, at which the blocks of the start that are infeasible begin instead."""
        starts = self.blocks.gather(self.last, batch)
        outside = np.isinf(self.function(starts))
        anchor = feasible_point(self.function, starts.shape[1:], starts[~outside])
        if anchor is None:
            raise InputError(NO_INTERIOR)
        self.last[batch.places[outside]] = anchor
        return anchor

    def _build(self, reduced: bool) -> None:
        self._reduced = reduced
        self.views = self._views() if reduced else self._whole()
        self.trackers: list[Tracker] = []
        for i, view in enumerate(self.views):
            start = view.read(self.last)[0]
            rng = np.random.default_rng([self.sampling.seed, self.stream, i])
            kind = LineTracker if start.shape[1] == 1 else CloudTracker
            tracker = kind(view.values, start, self.sampling, rng)
            tracker.share = len(view.ids) / self.blocks.count
            self.trackers.append(tracker)

    def _whole(self) -> list[View]:
        return [View(self.function, self.blocks, batch) for batch in self.blocks.batches]

    def _views(self) -> list[View]:
        if self.blocks.largest == 1:
            return self._whole()
        radial = RadialView(self.function, self.blocks)
        if all(self._passes(radial, anchor) for anchor in self.anchors):
            return [radial]
        return [
            next(view for view in self._candidates(batch, anchor) if self._passes(view, anchor))
            for batch, anchor in zip(self.blocks.batches, self.anchors, strict=True)
        ]

    def _candidates(self, batch: Batch, anchor: Array) -> Iterator[View]:
        """The views that might suit `batch`, best first. The last always does."""
        size = anchor.size
        for part in range(1, size // 2 + 1) if size > SMALL else ():
            if size % part == 0:
                yield PartsView(self.function, self.blocks, batch, part, anchor)
        if anchor.ndim == 2:
            yield SpectralView(self.function, self.blocks, batch)
        yield View(self.function, self.blocks, batch)

    def _passes(self, view: View, anchor: Array) -> bool:
        # The probes are the same for every seed, so that all seeds sample in the same way.
        rng = np.random.default_rng(0)
        # A few probes settle most tests, and more of them look for a fault at one scale only.
        most = max(24, min(300, 2**22 // anchor.size) // len(self.blocks.batches))
        probes = (anchor + symmetry.probes(anchor.shape, rng, n) for n in (12, most))
        return all(self._holds(view, anchor, points, rng) for points in probes)

    def _holds(self, view: View, anchor: Array, points: Array, rng: np.random.Generator) -> bool:
        if type(view) is View:
            return True
        self.sampling.evaluations += 3 * len(points) / self.blocks.count
        try:
            with np.errstate(all="ignore"):
                return view.holds(with_boundary(self.function, anchor, points), rng)
        except InputError:
            # A function may fail at scales that the run never visits.
            return False
