"""The loops that Numba compiles. Only `kernel.compiled` imports them, since Numba is optional."""

from hjrun.prox.hj.compiled.normals import ONE, box_muller
from hjrun.prox.hj.compiled.ring import begin_call, fill_ring
from hjrun.prox.hj.compiled.seeding import state_of
from hjrun.prox.hj.compiled.softmax import add_chunk, add_fused, empty_sums, mean, sample

__all__ = [
    "ONE",
    "add_chunk",
    "add_fused",
    "begin_call",
    "box_muller",
    "empty_sums",
    "fill_ring",
    "mean",
    "sample",
    "state_of",
]
