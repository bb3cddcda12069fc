"""The centre y of a norm of u − y, where the function holds y itself."""

import numpy as np

from hjrun.arrays import Array
from hjrun.detect.groups import FEW
from hjrun.detect.sections import Section, close
from hjrun.detect.tracing import FAR
from hjrun.terms.term import BoundTerm

REACH = 2.0**20  # Probes lie so many times as far out as the centre may be.
MOST_ROUNDS = 12  # Each round gains some digits of the centre.
# A round that does not shrink the value to this share shows that there is no such centre.
PROGRESS = 1e-3


def hidden_centre(term: BoundTerm) -> Array | None:
    """The point other than zero at which a term of one block vanishes, if it is a norm about it.

    Far out along an axis, the two directions differ by twice the slope times the centre's entry.
    """
    size = term.blocks.size
    if term.blocks.count > 1 or term.blocks.largest < max(size, 2):
        return None
    places, both_ways = np.arange(size)[:, None], np.array([-1.0, 1.0])[:, None, None]
    section = Section(term, np.zeros(size))
    if not 0 < section.level[0] < np.inf:
        return None
    slopes = section(FAR * both_ways * np.ones_like(places[:FEW]), places[:FEW]) / FAR
    slope = slopes[0, 0]
    if not (0 < slope < np.inf and close(slopes, slope)):
        return None
    for _ in range(MOST_ROUNDS):
        distance = section.level[0] / slope
        behind, ahead = section(section.anchor[places] + REACH * distance * both_ways, places)
        centre = section.anchor + (behind - ahead) / (2 * slope)
        # An entry that is really so small comes back in a later round.
        centre[np.abs(centre) < distance / REACH] = 0
        section = Section(term, centre)
        if section.level[0] == 0:
            return centre
        if not 0 < section.level[0] < PROGRESS * distance * slope:
            return None
    return None
