"""Models of the Jacobian J of each block's HJ-Prox. The target's covariance is δtJ."""

from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.stateful import Stateful


class Scalar(Stateful):
    """J is a multiple of I. Arrays are (blocks, d), and z is (pairs, d), shared by all blocks."""

    saved: ClassVar[tuple[str, ...]] = ("jacobian",)
    # The rate of learning is the ESS over d to this power.
    difficulty = 0.0

    def __init__(self, blocks: int, d: int) -> None:
        self.jacobian: Array = np.ones((blocks, d))

    def to_axes(self, u: Array) -> Array:
        """The coordinates of `u` along J's eigenvectors."""
        return u

    def from_axes(self, u: Array) -> Array:
        """The inverse of `to_axes`."""
        return u

    def offsets(self, z: Array, widths: Array) -> Array:
        """The steps (pairs, blocks, d) from the proposal's mean to its samples."""
        return z[:, None] * widths

    def learn(self, z: Array, w: Array, centre: Array, rate: Array, widths: Array) -> Array:
        """New widths, a share `rate` of the way to the spread of z about `centre` under `w`."""
        spread = (w.T @ (z * z) - centre * centre).mean(axis=1, keepdims=True)
        return widths * np.sqrt(1 - rate + rate * spread)


class Full(Scalar):
    """J = axes·diag(jacobian)·axesᵀ, which follows kinks in any direction."""

    saved = ("jacobian", "axes")
    difficulty = 1.5

    def __init__(self, blocks: int, d: int) -> None:
        super().__init__(blocks, d)
        self.axes = np.tile(np.eye(d), (blocks, 1, 1))

    def to_axes(self, u: Array) -> Array:
        return (u[:, None] @ self.axes)[:, 0]

    def from_axes(self, u: Array) -> Array:
        return (self.axes @ u[..., None])[..., 0]

    def offsets(self, z: Array, widths: Array) -> Array:
        roots = (self.axes * widths[:, None]).reshape(-1, z.shape[1])
        return (z @ roots.T).reshape(len(z), *widths.shape)

    def learn(self, z: Array, w: Array, centre: Array, rate: Array, widths: Array) -> Array:
        blocks, d = widths.shape
        if blocks > d:
            products = (z[:, :, None] * z[:, None]).reshape(len(z), -1)
            spread = (w.T @ products).reshape(blocks, d, d)
        else:
            weighted = z * np.sqrt(w.T)[..., None]
            spread = np.array([rows.T @ rows for rows in weighted])
        spread -= centre[:, :, None] * centre[:, None]
        rate = rate[..., None]
        root = np.linalg.cholesky((1 - rate) * np.eye(d) + rate * spread)
        # An SVD of the root resolves widths whose squares would be lost to rounding.
        turn, widths, _ = np.linalg.svd(widths[..., None] * root)
        self.axes = self.axes @ turn
        return widths


MODELS = {"full": Full, "scalar": Scalar}
