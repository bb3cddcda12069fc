"""Linear operators on flat vectors, with the structure that linear solves can use."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix


class Operator:
    """A linear map from `shape[1]` to `shape[0]` coordinates."""

    shape: tuple[int, int]
    # For an operator that copies coordinates, where each output comes from. AᵀA is then diagonal.
    source: Index | None = None
    # For a periodic convolution, the image's shape and the eigenvalues of AᵀA in rfft2's layout.
    grid: tuple[int, ...] | None = None
    symbol: Array | float = 1.0

    def apply(self, x: Array) -> Array:
        """Ax, for x of shape (..., n). Float32 samples stay float32."""
        raise NotImplementedError

    def adjoint(self, u: Array) -> Array:
        """Aᵀu, for u of shape (m,)."""
        raise NotImplementedError

    @cached_property
    def norm(self) -> float:
        """An upper bound on the largest singular value."""
        return math.sqrt(np.max(self.symbol))

    @cached_property
    def matrix(self) -> Matrix | None:
        """The operator as a dense or sparse array, if it has one."""
        return None

    @cached_property
    def column_squares(self) -> Array:
        """The diagonal of AᵀA, or its typical size where the entries are out of reach."""
        if self.matrix is None:
            return np.full(self.shape[1], self.norm**2 / 2)
        if sparse.issparse(self.matrix):
            return np.asarray(self.matrix.power(2).sum(axis=0)).ravel()
        return np.einsum("ij,ij->j", self.matrix, self.matrix)


class Selection(Operator):
    """Copies of coordinates: (Ax)_i = x[source_i]."""

    source: Index

    def __init__(self, source: Index, size: int) -> None:
        self.source, self.shape = source, (len(source), size)

    def apply(self, x: Array) -> Array:
        return x.take(self.source, axis=-1)

    def adjoint(self, u: Array) -> Array:
        return np.bincount(self.source, u, self.shape[1]).astype(float, copy=False)

    @cached_property
    def norm(self) -> float:
        return math.sqrt(np.bincount(self.source).max())

    @cached_property
    def matrix(self) -> Matrix:
        rows = self.shape[0]
        return sparse.csr_array((np.ones(rows), self.source, np.arange(rows + 1)), self.shape)


class Leading(Selection):
    """The first `count` coordinates: the coefficients, where an intercept follows them."""

    def __init__(self, count: int, size: int) -> None:
        super().__init__(np.arange(count), size)

    def apply(self, x: Array) -> Array:
        return x[..., : self.shape[0]]

    def adjoint(self, u: Array) -> Array:
        return np.append(u, np.zeros(self.shape[1] - len(u)))


class Identity(Leading):
    """Ax = x."""

    def __init__(self, size: int) -> None:
        super().__init__(size, size)

    def apply(self, x: Array) -> Array:
        return x

    def adjoint(self, u: Array) -> Array:
        return u


class MatrixOperator(Operator):
    """A user's array or LinearOperator, acting on each of the variable's `columns`."""

    def __init__(self, entries: Matrix, columns: int = 1) -> None:
        self.entries, self.transpose, self.columns = entries, entries.T, columns
        self.shape = (entries.shape[0] * columns, entries.shape[1] * columns)
        self.explicit = isinstance(entries, np.ndarray) or sparse.issparse(entries)

    @cached_property
    def _single(self) -> Matrix:
        return self.entries.astype(np.float32) if self.explicit else self.entries

    def apply(self, x: Array) -> Array:
        entries = self._single if x.dtype == np.float32 else self.entries
        if x.ndim == 1 and self.columns == 1:
            return entries @ x
        stack = x.reshape(-1, entries.shape[1], self.columns).swapaxes(0, 1)
        product = entries @ stack.reshape(len(stack), -1)
        product = product.reshape(len(product), -1, self.columns).swapaxes(0, 1)
        return product.reshape(*x.shape[:-1], -1)

    def adjoint(self, u: Array) -> Array:
        if self.columns == 1:
            return self.transpose @ u
        return (self.transpose @ u.reshape(-1, self.columns)).ravel()

    @cached_property
    def norm(self) -> float:
        tall = self.entries if self.shape[0] >= self.shape[1] else self.transpose
        size = tall.shape[1]
        if size <= 32:
            return float(np.linalg.norm(tall @ np.eye(size), 2))
        return math.sqrt(_top_eigenvalue(tall))

    @cached_property
    def matrix(self) -> Matrix | None:
        if not self.explicit:
            return None
        if self.columns == 1:
            return self.entries
        return sparse.kron(self.entries, sparse.eye_array(self.columns), format="csr")

    @cached_property
    def column_squares(self) -> Array:
        if hasattr(self.entries, "column_squares"):
            return np.repeat(self.entries.column_squares, self.columns)
        if self.columns > 1:
            return np.repeat(MatrixOperator(self.entries).column_squares, self.columns)
        return super().column_squares


def _top_eigenvalue(tall: Matrix) -> float:
    """A safe bound on the top eigenvalue of AᵀA: Lanczos approaches it from below."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    size, transpose, accuracy = tall.shape[1], tall.T, 1e-4
    start = np.random.default_rng(0).standard_normal(size)
    # ARPACK's stopping rule is absolute for small eigenvalues, so bring them near 1.
    scale = np.abs(transpose @ (tall @ start)).max()
    if scale == 0:
        return 0.0
    gram = LinearOperator((size, size), lambda x: transpose @ (tall @ x) / scale, dtype=float)
    top = eigsh(gram, k=1, v0=start, tol=accuracy, return_eigenvectors=False)[0]
    return float(top * scale * (1 + 10 * accuracy))


class Differences(Operator):
    """Differences of a given order along a signal."""

    def __init__(self, size: int, order: int) -> None:
        self.order, self.shape, self.symbol = order, (size - order, size), 4.0**order
        self.stencil = np.diff(np.eye(order + 1), order)[:, 0]

    def apply(self, x: Array) -> Array:
        for _ in range(self.order):
            x = x[..., 1:] - x[..., :-1]
        return x

    def adjoint(self, u: Array) -> Array:
        return np.convolve(u, self.stencil)

    @cached_property
    def matrix(self) -> Matrix:
        offsets = range(self.order + 1)
        return sparse.diags_array(self.stencil, offsets=offsets, shape=self.shape, format="csr")


class Stack(Operator):
    """Several operators on one variable, with their outputs joined."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        ends = np.cumsum([0, *(part.shape[0] for part in parts)])
        self.parts, self.shape = parts, (int(ends[-1]), parts[0].shape[1])
        self.slices = [slice(ends[i], ends[i + 1]) for i in range(len(parts))]

    def apply(self, x: Array) -> Array:
        outputs = [part.apply(x) for part in self.parts]
        return outputs[0] if len(outputs) == 1 else np.concatenate(outputs, axis=-1)

    def adjoint(self, u: Array) -> Array:
        total = self.parts[0].adjoint(u[self.slices[0]])
        for part, rows in zip(self.parts[1:], self.slices[1:], strict=True):
            total = total + part.adjoint(u[rows])
        return total

    @cached_property
    def norm(self) -> float:
        return math.hypot(*(part.norm for part in self.parts))

    def copies(self, u: Array, x: Array) -> list[Array]:
        """The parts of `u` that stand for the variable itself, completed from `x`."""
        pairs = zip(self.parts, self.slices, strict=True)
        return [
            np.append(u[rows], x[part.shape[0] :])
            for part, rows in pairs
            if isinstance(part, Leading)
        ]
