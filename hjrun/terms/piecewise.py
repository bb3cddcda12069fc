"""Terms that are piecewise linear in each coordinate, or in each block's norm."""

from functools import cached_property

import numpy as np

from hjrun.arrays import Array
from hjrun.terms.blocks import Blocks
from hjrun.terms.operators import Operator
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm, Function, Step, weighted


class PiecewiseLinear(BoundTerm):
    """Σ_b w_b·shape_b(u_b) for blocks of one coordinate, and otherwise Σ_b w_b·shape_b(‖u_b‖).

    A `shape` of a norm must be even. `function` is for samplers, where all blocks share one.
    """

    has_prox = True

    def __init__(
        self, name: str, function: Function, blocks: Blocks, operator: Operator, shape: Polyline
    ) -> None:
        super().__init__(name, function, blocks, operator)
        self.shape = shape

    @cached_property
    def profile(self) -> Polyline:
        return self.shape.weighted(self.blocks.weights)

    def block_values(self, u: Array) -> Array:
        return weighted(self.shape(self.blocks.arguments(u)), self.blocks.weights)

    def prox(self, v: Array, t: Step) -> Array:
        arguments = self.blocks.arguments(v)
        return self.blocks.moved(v, arguments, self.profile.prox(arguments, self.blocks.steps(t)))

    def conjugate(self, u: Array) -> float:
        if u[self.blocks.free].any():
            return np.inf
        return float(self.profile.conjugate(self.blocks.arguments(u)).sum())
