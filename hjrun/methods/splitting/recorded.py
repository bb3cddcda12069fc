"""The duals of a splitting: p = prox_{tf}(v) shows the subgradient (v − p)/t of f at p."""

from collections.abc import Sequence

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.base import Prox
from hjrun.stateful import Wrapper
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm, Step

# A sampled prox that lands within this share of the typical coordinate is taken to be at zero.
SAMPLED_ZERO = 1e-7


class RecordedProx(Wrapper, Prox):
    """The prox of the sum of `terms` in the argument `operator`·x, with its last call."""

    def __init__(self, prox: Prox, terms: Sequence[BoundTerm], operator: Operator) -> None:
        self.wrapped, self.terms, self.operator = prox, terms, operator
        self.point: Array = np.zeros(0)
        self._input: Array = self.point
        self._step: Step = 1.0

    @property
    def noisy(self) -> bool:
        return self.wrapped.noisy

    def __call__(self, v: Array, t: Step) -> Array:
        # The last input is let go first, since an image's is large.
        self._input, self._step = v, t
        self.point = self.wrapped(v, t)
        return self.point

    @property
    def lone(self) -> bool:
        """Whether this is the prox of one term in that term's own argument."""
        return len(self.terms) == 1 and self.operator is self.terms[0].operator

    @property
    def dual(self) -> Array:
        """A subgradient at `point`."""
        return (self._input - self.point) / self._step

    def value(self, z: Array) -> float:
        """The terms' value at the argument z."""
        if self.lone:
            return float(self.terms[0].outer(z))
        return float(sum(term.value(z) for term in self.terms))

    def active(self, sampled: bool) -> Array:
        """`point` where it lies at zero or on a kink, and NaN elsewhere."""
        point, term = self.point, self.terms[0]
        zero = SAMPLED_ZERO * np.abs(point).mean() if sampled else 0.0
        active = np.where(np.abs(point) <= zero, 0.0, np.nan)
        if not sampled and term.blocks.count == len(point) and term.profile is not None:
            active = np.where((term.profile.knots == point).any(axis=0), point, active)
        return active
