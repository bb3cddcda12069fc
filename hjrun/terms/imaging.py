"""Periodic operators on images of shape (height, width) or (height, width, channels)."""

import math
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.terms.blocks import Batch, Blocks, Deferred
from hjrun.terms.operators import Operator

# A blur with more entries than this is too dear to factor, and is known by its products alone.
MOST_ENTRIES = 2 * 10**5


def convolve(x: Array, grid: tuple[int, ...], response: Array) -> Array:
    """Multiply flat images `x` (..., n) by a frequency `response` (height, width // 2 + 1)."""
    from scipy import fft

    spectrum = fft.rfft2(x.reshape(*x.shape[:-1], *grid[:2], -1), axes=(-3, -2))
    spectrum *= response[..., None].astype(x.dtype, copy=False)
    return fft.irfft2(spectrum, grid[:2], axes=(-3, -2), overwrite_x=True).reshape(x.shape)


class Blur(Operator):
    """A periodic Gaussian blur of standard deviation `width`, whose kernel sums to 1."""

    grid: tuple[int, ...]

    def __init__(self, grid: tuple[int, ...], width: float) -> None:
        offsets = [np.minimum(np.arange(n), n - np.arange(n)) for n in grid[:2]]
        self.taps = [np.exp(-0.5 * (d / width) ** 2) for d in offsets]
        kernel = np.outer(*self.taps)
        self.response = np.fft.rfft2(kernel / kernel.sum()).real.copy()
        self.grid, self.shape = grid, (math.prod(grid), math.prod(grid))

    @property
    def symbol(self) -> Array:  # type: ignore[override]
        return self.response**2

    def apply(self, x: Array) -> Array:
        return convolve(x, self.grid, self.response)

    adjoint = apply  # type: ignore[assignment]

    @cached_property
    def matrix(self) -> Matrix | None:
        """The taps that rounding does not hide, if the matrix of them is of a modest size."""
        taps = [np.where(t > np.finfo(float).eps, t / t.sum(), 0.0) for t in self.taps]
        if math.prod(map(np.count_nonzero, taps)) * self.shape[0] > MOST_ENTRIES:
            return None
        return _over_pixels(_circulant(taps[0]), _circulant(taps[1]), self.grid)

    @cached_property
    def column_squares(self) -> Array:
        """Their typical size, which spares building the matrix."""
        return np.broadcast_to(self.norm**2 / 2, self.shape[1])


class Gradient(Operator):
    """Forward differences down and then across, wrapping at the edges.

    The wrap makes AᵀA diagonal under the FFT. Total variation leaves the wrapped entries out of
    its blocks, so its boundary is still the free one.
    """

    grid: tuple[int, ...]

    def __init__(self, grid: tuple[int, ...]) -> None:
        self.grid, self.shape = grid, (2 * math.prod(grid), math.prod(grid))

    @property
    def symbol(self) -> Array:  # type: ignore[override]
        down = 4 * np.sin(np.pi * np.fft.fftfreq(self.grid[0])) ** 2
        across = 4 * np.sin(np.pi * np.fft.rfftfreq(self.grid[1])) ** 2
        return down[:, None] + across

    def apply(self, x: Array) -> Array:
        images = x.reshape(-1, *self.grid[:2], math.prod(self.grid[2:]))
        out = np.empty((len(images), 2, *images.shape[1:]), x.dtype)
        np.subtract(images[:, 1:], images[:, :-1], out=out[:, 0, :-1])
        np.subtract(images[:, 0], images[:, -1], out=out[:, 0, -1])
        np.subtract(images[:, :, 1:], images[:, :, :-1], out=out[:, 1, :, :-1])
        np.subtract(images[:, :, 0], images[:, :, -1], out=out[:, 1, :, -1])
        return out.reshape(*x.shape[:-1], -1)

    def rerouted(self, u: Array) -> Array:
        # A constant flow round a whole column or row changes nothing.
        (down, across), out = u.reshape(2, *self.grid), u.reshape(2, *self.grid).copy()
        out[0] -= down[-1:]
        out[1] -= across[:, -1:]
        return out.ravel()

    def adjoint(self, u: Array) -> Array:
        down, across = u.reshape(2, *self.grid)
        out = np.negative(down)
        out -= across
        out[1:] += down[:-1]
        out[0] += down[-1]
        out[:, 1:] += across[:, :-1]
        out[:, 0] += across[:, -1]
        return out.ravel()

    @cached_property
    def kernel(self) -> Matrix:
        """The flat images."""
        return np.tile(np.eye(math.prod(self.grid[2:])), (math.prod(self.grid[:2]), 1))

    @cached_property
    def matrix(self) -> Matrix:
        rows, columns = (sparse.eye_array(n) for n in self.grid[:2])
        down, across = (_circulant(np.roll(np.eye(1, n)[0], 1)) for n in self.grid[:2])
        pairs = ((down - rows, columns), (rows, across - columns))
        return sparse.vstack([_over_pixels(*pair, self.grid) for pair in pairs], format="csr")

    @cached_property
    def column_squares(self) -> Array:
        return np.broadcast_to(self.norm**2 / 2, self.shape[1])


def _circulant(taps: Array) -> Matrix:
    """The matrix whose row i is `taps` moved along by i."""
    n, shifts = len(taps), np.flatnonzero(taps)
    rows = np.repeat(np.arange(n), len(shifts))
    return sparse.csr_array((np.tile(taps[shifts], n), (rows, (rows + np.tile(shifts, n)) % n)))


def _over_pixels(down: Matrix, across: Matrix, grid: tuple[int, ...]) -> Matrix:
    """The matrix that applies `down` and `across` to each channel of a flat image."""
    channels = sparse.eye_array(math.prod(grid[2:]))
    return sparse.kron(sparse.kron(down, across, "csr"), channels, "csr")


def pixel_blocks(grid: tuple[int, ...], weight: float) -> Blocks:
    """Each pixel's differences down and across, among `Gradient`'s outputs, but the wrapped."""
    size = math.prod(grid)
    count, largest = size - math.prod(grid[2:]), 2 if min(grid[:2]) > 1 else 1
    return Deferred(partial(_pixel_batches, grid), count, largest, 2 * size, weight)


def _pixel_batches(grid: tuple[int, ...]) -> list[Batch]:
    down, across = np.arange(2 * math.prod(grid)).reshape(2, *grid)
    inside = np.stack([down[:-1, :-1].ravel(), across[:-1, :-1].ravel()], axis=1)
    edge = np.concatenate([down[:-1, -1].ravel(), across[-1, :-1].ravel()])[:, None]
    ids = np.split(np.arange(len(inside) + len(edge)), [len(inside)])
    return [Batch(*batch) for batch in zip(ids, (inside, edge), strict=True) if len(batch[0])]
