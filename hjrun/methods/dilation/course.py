"""How a run of the r-algorithm has gone, and when it is over."""

import math
from typing import NamedTuple

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.methods.dilation.descent import MOST_WIDTH, Descent, size_factor
from hjrun.methods.dilation.extension import Seen
from hjrun.methods.dilation.start import RISE, Start
from hjrun.methods.dilation.termination import NOISE_FLOOR, Record

GOAL = 1e-3  # A run ends when its ellipsoid promises less than this share of tol,
FAR_GOAL = 1e-2  # or a far run than this,
WINDOW = 8  # in so many steps in a row.
EXPLORED = 0.3  # A far run goes on to rounding while a direction keeps this share of its length.
PROGRESS = 0.75  # A step has made progress if the typical promise has fallen by this factor.
# For each unknown, and ten more, so many steps with no progress end a run,
PATIENCE = 20
BLURRED_PATIENCE = 3  # or so many once rounding blurs its slopes.
LEAST_STEPS = 5  # After so many, a run beside a wall needs a new centre
OUTGROWN = 30  # if its h has grown to this.


class Course(NamedTuple):
    """What the steps so far have shown."""

    seen: Seen
    promises: Array = np.full(WINDOW, math.inf)  # Those of the last steps.
    least_promise: float = math.inf  # Of their medians.
    idle: int = 0  # Steps since that or the lowest value last fell.

    def after(self, now: Descent, seen: Seen) -> "Course":
        """The course after one more step."""
        promises = np.append(self.promises[1:], now.promise)
        typical = float(np.sort(promises)[WINDOW // 2])
        fell = seen.lowest.value < self.seen.lowest.value - NOISE_FLOOR * now.noise
        if fell or typical < PROGRESS * self.least_promise:
            return Course(seen, promises, typical)
        return Course(seen, promises, self.least_promise, self.idle + 1)

    def is_over(self, now: Descent, start: Start, record: Record, tol: float) -> bool:
        """Whether the run has arrived, or can do no better."""
        promise, count = self.promises.max(), len(now.z) + 10
        if promise < now.noise or not 0 < norm(now.slopes) < math.inf:
            return True
        if self.idle > (BLURRED_PATIENCE if now.blurred else PATIENCE) * count:
            return True
        if record.is_bottomless(self.seen.lowest.value):
            return True
        # A run that heads for zero ends after some digits too.
        size = max(abs(self.seen.lowest.value), RISE * min(start.rise, record.size))
        if start.far:
            # Its promise overstates the gap by more, the more unknowns there are.
            goal = FAR_GOAL * size_factor(len(now.z)) * tol * size
            return promise < goal and _is_explored(now, start)
        outgrown = self.seen.crossed and now.h > OUTGROWN and now.steps > LEAST_STEPS * count
        return promise < GOAL * tol * size or outgrown


def _is_explored(now: Descent, start: Start) -> bool:
    """Whether no faint slope can be left, because all directions are contracted or drowned."""
    if now.width > MOST_WIDTH / 2:
        return True
    # The test takes d³ operations.
    due = now.steps % (1 + len(now.z) // 20) == 0
    return due and start.frame.extent_of(now.axes) <= EXPLORED
