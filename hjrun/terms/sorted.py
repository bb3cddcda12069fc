"""The sorted ℓ1 norm, of which SLOPE, ℓ∞ and the sum of the k largest are cases."""

from functools import cached_property

import numpy as np

from hjrun.arrays import Array, Matrix, norm
from hjrun.terms.blocks import Blocks
from hjrun.terms.jacobians import free, pools, projector
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm, Step


def falling(values: Array) -> Array:
    """The nearest vector to `values` that never rises."""
    from scipy.optimize import isotonic_regression

    return isotonic_regression(values, increasing=False).x


class SortedL1(BoundTerm):
    """Σ_b w_b Σ_k ranks_k·|u_b|_(k), largest first, for `ranks` (d,) that never rise.

    The prox is an isotonic regression (Bogdan et al. 2015). All blocks have d coordinates.
    """

    has_prox = True

    def __init__(self, name: str, ranks: Array, blocks: Blocks, operator: Operator) -> None:
        super().__init__(name, self._norm, blocks, operator)
        self.ranks, (batch,) = ranks, blocks.batches
        self.places = batch.places.reshape(blocks.count, -1)

    @cached_property
    def value_lipschitz(self) -> float:
        return norm(self.ranks) * norm(self.blocks.weights)

    def _norm(self, u: Array) -> Array:
        axes = self.blocks.batches[0].places.ndim - 1
        sizes = np.abs(u).reshape(*u.shape[: u.ndim - axes], -1)
        return np.sort(sizes, axis=-1) @ self.ranks[::-1]

    def prox(self, v: Array, t: Step) -> Array:
        out = v.copy()
        for places, step in zip(
            self.places, self.blocks.steps(t) * self.blocks.weights, strict=True
        ):
            order = places[np.argsort(-np.abs(v[places]))]
            sizes = falling(np.abs(v[order]) - step * self.ranks)
            out[order] = np.sign(v[order]) * np.maximum(sizes, 0)
        return out

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        point = self.prox(v, t)
        orders = (places[np.argsort(-np.abs(v[places]))] for places in self.places)
        return projector([free(self.blocks), *(pools(point, order, True) for order in orders)])

    def conjugate(self, u: Array) -> float:
        totals = np.cumsum(np.sort(np.abs(u[self.places]), axis=1)[:, ::-1], axis=1)
        inside = (totals <= np.outer(self.blocks.weights, np.cumsum(self.ranks))).all()
        return 0.0 if inside and not u[self.blocks.free].any() else np.inf
