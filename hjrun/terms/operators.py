"""Linear operators on flat vectors, with the structure that linear solves can use."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix

# With more entries, a product costs far more than remembering the last one.
LARGE = 500_000
FEW_COLUMNS = 0.2  # Below this share, a product with a CSC matrix reads only the columns it needs.


class Operator:
    """A linear map from `shape[1]` to `shape[0]` coordinates."""

    shape: tuple[int, int]
    # For an operator that copies coordinates, where each output comes from. AᵀA is then diagonal.
    source: Index | None = None
    # For a periodic convolution, the image's shape and the eigenvalues of AᵀA in rfft2's layout.
    grid: tuple[int, ...] | None = None
    symbol: Array | float = 1.0
    # Set if the operator takes these differences down each column of the coefficients.
    differences: "Differences | None" = None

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

    def rerouted(self, u: Array) -> Array:
        """A dual with the same Aᵀu that is zero on any rows that exist only for speed."""
        return u

    @cached_property
    def kernel(self) -> Matrix | None:
        """Columns that span the x with Ax = 0, if they are known in closed form."""
        return None

    @cached_property
    def column_squares(self) -> Array:
        """The diagonal of AᵀA, or its typical size where the entries are out of reach."""
        if self.matrix is None:
            return np.broadcast_to(self.norm**2 / 2, self.shape[1])
        if sparse.issparse(self.matrix) and self.matrix.format == "csc":
            return _csc_column_squares(self.matrix)
        if sparse.issparse(self.matrix):
            A, squares = sparse.csr_array(self.matrix), np.zeros(self.shape[1])
            step = max(LARGE // 4, len(squares))
            for part in (slice(first, first + step) for first in range(0, A.nnz, step)):
                squares += np.bincount(A.indices[part], A.data[part] ** 2, len(squares))
            return squares
        return np.einsum("ij,ij->j", self.matrix, self.matrix)


def _csc_column_squares(A: Matrix) -> Array:
    """A few columns at a time, which stay in the cache."""
    filled, squares = np.flatnonzero(np.diff(A.indptr)), np.zeros(A.shape[1])
    if not A.nnz:
        return squares
    chunks = min(len(filled), 1 + 8 * A.nnz // LARGE)
    for some in np.array_split(filled, chunks):
        starts = A.indptr[some]
        data = np.square(A.data[starts[0] : A.indptr[some[-1] + 1]], dtype=float)
        squares[some] = np.add.reduceat(data, starts - starts[0])
    return squares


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
        self._last: tuple[Array, Array] | None = None

    @cached_property
    def _single(self) -> Matrix:
        return self.entries.astype(np.float32) if self.explicit else self.entries

    def apply(self, x: Array) -> Array:
        entries = self._single if x.dtype == np.float32 else self.entries
        if x.ndim == 1 and self.columns == 1:
            large = self.explicit and x.dtype == entries.dtype == float and entries.size > LARGE
            return self._remembered(x) if large else entries @ x
        stack = x.reshape(-1, entries.shape[1], self.columns).swapaxes(0, 1)
        product = entries @ stack.reshape(len(stack), -1)
        product = product.reshape(len(product), -1, self.columns).swapaxes(0, 1)
        return product.reshape(*x.shape[:-1], -1)

    def _remembered(self, x: Array) -> Array:
        """Ax. The trace, the stopping rule and the result all ask for the same one."""
        last = self._last
        if last is None or not np.array_equal(last[0], x):
            last = self._last = x.copy(), self._product(x)
        return last[1].copy()

    def _product(self, x: Array) -> Array:
        support = np.flatnonzero(x)
        by_columns = getattr(self.entries, "format", "") == "csc"
        if by_columns and len(support) < FEW_COLUMNS * len(x):
            return self.entries[:, support] @ x[support]
        return self.entries @ x if len(support) else np.zeros(self.shape[0])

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
    """Differences of a given order along a signal.

    With `positions` they are the divided differences of Tibshirani (2014), which are the plain ones
    for a spacing of 1.
    """

    def __init__(self, size: int, order: int, positions: Array | None = None) -> None:
        self.order, self.shape = order, (size - order, size)
        self.positions, self.stencil = positions, np.diff(np.eye(order + 1), order)[:, 0]
        # What the k-th differences are multiplied by, before the next are taken.
        self.gains: dict[int, Array] = {}
        if positions is not None:
            self.gains = {k: k / (positions[k:] - positions[:-k]) for k in range(1, order)}
        self.symbol = 4.0**order * math.prod(gain.max() ** 2 for gain in self.gains.values())

    def apply(self, x: Array) -> Array:
        for k in range(self.order):
            x = x * self.gains[k] if k in self.gains else x
            x = x[..., 1:] - x[..., :-1]
        return x

    def adjoint(self, u: Array) -> Array:
        return self.matrix.T @ u if self.gains else np.convolve(u, self.stencil)

    def preimage(self, c: Array) -> Array:
        """The u with Aᵀu = c, for `c` (..., n) orthogonal to the kernel."""
        for k in range(self.order):
            c = -np.cumsum(c / self.gains.get(k, 1.0), axis=-1)[..., :-1]
        return c

    @cached_property
    def kernel(self) -> Matrix:
        """The polynomials of lower degree than the order."""
        s = np.arange(self.shape[1]) if self.positions is None else self.positions
        centred = 2 * (s - s[0]) / ((s[-1] - s[0]) or 1) - 1
        return np.polynomial.legendre.legvander(centred, self.order)[:, :-1]

    @cached_property
    def matrix(self) -> Matrix:
        matrix = sparse.eye_array(self.shape[1], format="csr")
        for k in range(self.order):
            matrix = sparse.diags_array(self.gains[k]) @ matrix if k in self.gains else matrix
            matrix = sparse.csr_array(matrix[1:] - matrix[:-1])
        return matrix


class Product(Operator):
    """One operator applied to the output of another."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer, self.inner, self.shape = outer, inner, (outer.shape[0], inner.shape[1])

    def apply(self, x: Array) -> Array:
        return self.outer.apply(self.inner.apply(x))

    def adjoint(self, u: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(u))

    @cached_property
    def norm(self) -> float:
        return self.outer.norm * self.inner.norm

    @cached_property
    def matrix(self) -> Matrix | None:
        outer, inner = self.outer.matrix, self.inner.matrix
        return None if outer is None or inner is None else outer @ inner


def scale_rows(operator: Operator, factors: Array) -> Operator:
    """diag(factors)·A. A matrix stays a matrix, if it can."""
    if (factors == 1).all():
        return operator
    if isinstance(operator, MatrixOperator) and operator.explicit:
        rows = factors.reshape(-1, operator.columns)
        if (rows == rows[:, :1]).all():
            diagonal = sparse.diags_array(rows[:, 0], format="csr")
            return MatrixOperator(diagonal @ operator.entries, operator.columns)
    return Product(MatrixOperator(sparse.diags_array(factors, format="csr")), operator)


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
