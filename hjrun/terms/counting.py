"""The count of the values that a run asks of its sampled terms."""

import copy

from hjrun.arrays import Array
from hjrun.terms.term import BoundTerm


class ValueCounter:
    """Counts in whole values of a term, so that one value of each of its blocks counts as 1."""

    def __init__(self) -> None:
        self._count = 0.0

    def around(self, term: BoundTerm) -> BoundTerm:
        """A copy of `term` whose function is counted."""

        def function(points: Array, *data: Array) -> Array:
            self._count += points.size / term.blocks.size
            return term.function(points, *data)

        counted = copy.copy(term)
        counted.function = function
        return counted

    def take(self) -> float:
        """The count since this was last called."""
        count, self._count = self._count, 0.0
        return count
