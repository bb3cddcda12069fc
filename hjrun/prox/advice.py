"""What to tell a user whose term will be slow to sample, and how to state it better."""

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.base import Sampling
from hjrun.prox.structure import Learned, learned, radial, refined
from hjrun.prox.structure.sections import feasible, origins, uncentred
from hjrun.prox.tracked.survey import Survey
from hjrun.terms.term import BoundTerm

# From these sizes on, the cost of d² values becomes seconds: for a cloud, for a sum that is sampled
# part by part in every iteration, and for one that is traced once.
LARGE_BLOCK, LONG_SUM, LONG_TRACE = 50, 500, 3000


def advice(term: BoundTerm, start: Array) -> str | None:
    """A warning, if the sampled `term` has a large block whose values show too little structure.

    `term` may be a stand-in from `learned`, and `start` (m,) is in its own argument.
    """
    source = term.source if isinstance(term, Learned) else term
    if source.blocks.largest < LARGE_BLOCK:
        return None
    if stand_in := term if isinstance(term, Learned) else learned(term, start):
        return _on_sum(source, stand_in, LONG_TRACE) if stand_in.part_by_part else None
    parts = refined(term, start)
    finest = parts or uncentred(term)
    size = 1 if finest.blocks.largest == 1 or radial(finest) else _sampled_size(finest, start)
    if size < LARGE_BLOCK:
        return _on_sum(term, parts, LONG_SUM) if parts else None
    return (
        f"The term '{term.name}' has a block of {size:,} coordinates in which no structure was "
        f"found. Each digit of the answer takes about {size:,}² of its values, so the run may be "
        "slow or stall. If it is a sum of simpler terms, give each on its own. Give any matrix or "
        "differences inside it as its operator, and any groups as its blocks. Or give its prox."
    )


def _on_sum(term: BoundTerm, parts: BoundTerm, long: int) -> str | None:
    if term.blocks.largest < long:
        return None
    if parts.blocks.largest > 1:
        kind, how = "groups", "Give those as its blocks"
    else:
        kind, how = "coordinates", "Give it blocks=1, and whatever differs between them as data="
    return (
        f"The term '{term.name}' is a sum over {parts.blocks.count:,} {kind}, and each value of "
        f"one costs that of all. {how}."
    )


def _sampled_size(term: BoundTerm, start: Array) -> int:
    """The most coordinates that the tracked estimator would sample together."""
    with np.errstate(all="ignore"):
        anchor = feasible(term, [*origins(term), start])
    if anchor is None or term.found:
        return term.blocks.largest
    views = Survey(term, anchor, Sampling()).views(composed=True)
    return max(view.read(anchor)[0].shape[1] if view.cone is None else 1 for view in views)
