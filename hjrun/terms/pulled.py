"""A term f(Ax) as a function of x, for a sampler that would otherwise face all the rows of A."""

from hjrun.terms.blocks import Blocks
from hjrun.terms.term import BoundTerm


class Pulled(BoundTerm):
    """`source` as one block of the variable's own coordinates."""

    single_precision = False

    def __init__(self, source: BoundTerm) -> None:
        size = source.operator.shape[1]
        super().__init__(source.name, source.value, Blocks.consecutive((size,), size, 1.0))
