"""The norms and the sign constraint of the paper's problems, each with its exact prox."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix, norm
from hjrun.terms.blocks import Blocks
from hjrun.terms.bounds import Bounds
from hjrun.terms.imaging import Gradient, pixel_blocks
from hjrun.terms.jacobians import spectral_jacobian
from hjrun.terms.operators import Operator
from hjrun.terms.polyline import Polyline
from hjrun.terms.term import BoundTerm, Step

# How far rounding may carry a dual norm above its weight.
DUAL_NORM_SLACK = 16 * np.finfo(float).eps


def soft_threshold(v: Array, radius: Step) -> Array:
    """Move each entry `radius` towards zero, and stop there."""
    return v - np.minimum(np.maximum(v, -radius), radius)


def row_sums(u: Array) -> Array:
    """Sums over the last axis, by BLAS, which is several times as fast as `sum`."""
    return np.dot(u, np.ones(u.shape[-1], u.dtype))


def _euclidean(u: Array) -> Array:
    return np.abs(u[..., 0]) if u.shape[-1] == 1 else np.sqrt(np.einsum("...i,...i->...", u, u))


class Norms(BoundTerm):
    """A weighted sum of the blocks' lengths."""

    has_prox = True

    def __init__(self, name: str, blocks: Blocks, operator: Operator | None = None) -> None:
        super().__init__(name, _euclidean, blocks, operator)

    @cached_property
    def value_lipschitz(self) -> float | None:
        return norm(self.blocks.weights) if self.has_interior else None

    @cached_property
    def profile(self) -> Polyline:
        return Polyline.vee(np.zeros(self.blocks.count), -self.blocks.weights, self.blocks.weights)

    def conjugate(self, u: Array) -> float:
        inside = np.abs(self.blocks.arguments(u)) <= self.blocks.weights * (1 + DUAL_NORM_SLACK)
        return 0.0 if inside.all() and not u[self.blocks.free].any() else np.inf


class L1(Norms):
    """Σ_j w_j|(Ax)_j|, for one weight or one each. A weight of inf holds its entry at 0."""

    def __init__(self, lam: Array | float, operator: Operator, name: str = "l1") -> None:
        super().__init__(name, Blocks.consecutive((1,), operator.shape[0], lam), operator)
        self.has_interior = bool(np.isfinite(lam).all())

    def outer(self, u: Array) -> Array:
        if not self.has_interior:
            return super().outer(u)
        if isinstance(self.weight, float):
            return self.weight * row_sums(np.abs(u))
        return np.abs(u) @ self.weight

    def prox(self, v: Array, t: Step) -> Array:
        return soft_threshold(v, t * self.weight)


class GroupNorms(Norms):
    """Σ_b w_b ‖(Ax)_b‖₂."""

    @property
    def overlapping(self) -> bool:
        """Whether the groups are of the variable's coordinates, and share some."""
        return self.operator.source is not None and not self.direct

    @cached_property
    def membership(self) -> Matrix:
        """The (blocks, m) indicator of each block's coordinates."""
        owner = self.blocks.owner
        entries = (np.ones(len(owner), np.float32), (owner, np.arange(len(owner))))
        return sparse.csr_array(entries, (self.blocks.count + 1, len(owner)))[:-1]

    @cached_property
    def _membership_in_x(self) -> Matrix:
        return (self.membership @ self.operator.matrix).astype(np.float32)

    def outer(self, u: Array) -> Array:
        return self.blocks.weights @ np.sqrt(self.membership @ np.square(u).T)

    def value(self, x: Array) -> Array:
        if self.operator.source is None:
            return super().value(x)
        # Summing squares straight from x spares the copies that overlapping groups need.
        return self.blocks.weights @ np.sqrt(self._membership_in_x @ np.square(x).T)

    def prox(self, v: Array, t: Step) -> Array:
        norms, radii = np.sqrt(self.blocks.sums(v * v)), self.blocks.steps(t) * self.blocks.weights
        keep = 1 - radii / np.maximum(norms, radii + 1e-300)
        return v * self.blocks.spread(keep, 1.0)


class TotalVariation(GroupNorms):
    """Isotropic total variation with a free boundary, summed over colour channels."""

    block_steps = False

    def __init__(self, lam: float, grid: tuple[int, ...]) -> None:
        super().__init__("tv", pixel_blocks(grid, lam), Gradient(grid))
        self.grid = grid

    def _lengths(self, u: Array) -> Array:
        pairs = u.reshape(-1, 2, *self.grid)
        squares = np.square(pairs[:, 0])
        squares[:, -1] = 0
        squares[:, :, :-1] += np.square(pairs[:, 1, :, :-1])
        return np.sqrt(squares, out=squares)

    def conjugate(self, u: Array) -> float:
        down, across = u.reshape(2, *self.grid)
        wrapped = down[-1].any() or across[:, -1].any()
        return np.inf if wrapped or self._lengths(u).max() > self.weight else 0.0

    def outer(self, u: Array) -> Array:
        return self.weight * row_sums(self._lengths(u).reshape(*u.shape[:-1], -1))

    def prox(self, v: Array, t: Step) -> Array:
        # Slices of the image are several times as fast as the indices of general groups.
        pairs, radius = v.reshape(2, *self.grid), self.weight * float(np.ravel(t)[0])
        out = pairs * (1 - radius / np.maximum(self._lengths(v), radius or 1.0))
        out[0, -1], out[1, :, -1] = pairs[0, -1], pairs[1, :, -1]
        return out.ravel()


class NuclearNorm(BoundTerm):
    """λ times the sum of a matrix's singular values."""

    has_prox = has_subgradient = True

    def __init__(
        self, lam: float, shape: tuple[int, ...], operator: Operator | None = None
    ) -> None:
        blocks = Blocks.consecutive(shape, math.prod(shape), lam)
        super().__init__("nuclear", _nuclear, blocks, operator)
        self.shape = shape

    @cached_property
    def value_lipschitz(self) -> float:
        return self.weight * math.sqrt(min(self.shape))

    def subgradient(self, u: Array) -> Array:
        left, _, right = np.linalg.svd(u.reshape(self.shape), full_matrices=False)
        return self.weight * (left @ right).ravel()

    def prox(self, v: Array, t: Step) -> Array:
        left, values, right = np.linalg.svd(v.reshape(self.shape), full_matrices=False)
        return ((left * soft_threshold(values, self.weight * self.blocks.steps(t))) @ right).ravel()

    def prox_jacobian(self, v: Array, t: Step) -> Matrix | None:
        matrix, radius = v.reshape(self.shape), self.weight * self.blocks.steps(t)
        shrunk = soft_threshold(np.linalg.svd(matrix, compute_uv=False), radius)
        return spectral_jacobian(matrix, shrunk, np.diag(1.0 * (shrunk > 0)))

    def conjugate(self, u: Array) -> float:
        largest = np.linalg.norm(u.reshape(self.shape), 2)
        return 0.0 if largest <= self.weight * (1 + DUAL_NORM_SLACK) else np.inf


def _nuclear(u: Array) -> Array:
    if u.dtype == np.float64:
        return np.linalg.svd(u, compute_uv=False).sum(axis=-1)
    # The Gram matrix is faster and loses half of the digits, which float32 samples do not have.
    tall = (u if u.shape[-2] >= u.shape[-1] else u.swapaxes(-1, -2)).astype(float)
    squares = np.linalg.eigvalsh(tall.swapaxes(-1, -2) @ tall)
    return np.sqrt(np.maximum(squares, 0)).sum(axis=-1)


class NonNegative(Bounds):
    """The indicator of Ax ≥ 0, where A picks coordinates."""

    violation_formula = "Σmax(−x, 0)"

    def __init__(self, operator: Operator, name: str = "nonnegative") -> None:
        super().__init__(name, operator, 0.0, np.inf)

    @cached_property
    def profile(self) -> Polyline:
        return Polyline.vee(np.zeros(self.blocks.count), -np.inf, 0.0)

    def violation(self, x: Array) -> Array:
        return -self.wall * row_sums(np.minimum(self.operator.apply(x), 0))

    def prox(self, v: Array, t: Step) -> Array:
        return np.maximum(v, 0)
