"""The linear solve behind a least-squares prox and every lifted splitting.

Each solver finds argmin_x ½‖Xx − y‖² + Σ_i ‖A_i x − z_i‖²/2t_i, factoring once per set of steps.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dgbtrf, dgbtrs, dpotrs

from hjrun.arrays import ROUNDING, Array, Matrix, norm
from hjrun.linalg import dense, weighted_gram
from hjrun.stateful import Stateful
from hjrun.terms.imaging import convolve
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Differences, Identity, MatrixOperator, Stack
from hjrun.terms.term import Step

# The largest dense system that is factored. Beyond it, conjugate gradients take over.
LARGEST_DENSE = 5000


class LinearSolver(Stateful):
    """Corrects the last solution by the residual there, so that rounding does not build up."""

    saved = ("x",)
    # Whether the steps may differ between the blocks of one term.
    per_block = True
    # How far below its first value a step may fall before the solve loses its accuracy.
    least_step = 1e-6

    def __init__(self, loss: SquaredLoss | None, stack: Stack, start: Array) -> None:
        self.loss, self.stack, self.x = loss, stack, start
        self.steps: Step = 0.0
        self.weights: Array = np.broadcast_to(1.0, stack.shape[0])

    def project(self, z: Array, t: Step) -> Array:
        """Ax for the minimiser x, which is left in `self.x`."""
        self.prepare(t)
        self.x = self.solve(z)
        return self.stack.apply(self.x)

    def prepare(self, t: Step) -> None:
        """Factor, if the steps have changed."""
        if t is not self.steps and not np.array_equal(t, self.steps):
            # One step for all rows takes no memory.
            self.weights = np.broadcast_to(1 / (t if np.ptp(t) else np.max(t)), self.stack.shape[0])
            self.factor(self.weights)
        self.steps = t

    def factor(self, weights: Array) -> None:
        """Prepare to solve with M = XᵀX + Aᵀdiag(weights)A."""
        raise NotImplementedError

    def invert(self, residual: Array) -> Array:
        """M⁻¹·residual."""
        raise NotImplementedError

    def solve(self, z: Array) -> Array:
        """The minimiser for the targets `z`."""
        residual = self.stack.adjoint(self.weights * (z - self.stack.apply(self.x)))
        if self.loss:
            residual = residual - self.loss.gradient(self.x)
        return self.x + self.invert(residual)


class Fourier(LinearSolver):
    """Periodic convolutions, which the FFT diagonalises."""

    per_block = False

    def __init__(
        self, loss: SquaredLoss | None, stack: Stack, start: Array, grid: tuple[int, ...]
    ) -> None:
        super().__init__(loss, stack, start)
        self.grid = grid
        self.target = loss.operator.adjoint(loss.y) if loss else 0.0

    def factor(self, weights: Array) -> None:
        pairs = zip(self.stack.parts, self.stack.slices, strict=True)
        data = self.loss.operator.symbol if self.loss else 0.0
        symbol = data + sum(weights[rows.start] * A.symbol for A, rows in pairs)
        self.response = 1 / np.asarray(symbol)

    def solve(self, z: Array) -> Array:
        return convolve(
            self.target + self.stack.adjoint(self.weights * z), self.grid, self.response
        )


class DataMatrix(LinearSolver):
    """A data matrix beside penalties that only copy coordinates, so that AᵀA is diagonal."""

    def __init__(self, loss: SquaredLoss, stack: Stack, start: Array) -> None:
        super().__init__(loss, stack, start)
        assert isinstance(loss.operator, MatrixOperator)
        self.X, self.tasks = loss.operator.entries, loss.operator.columns
        self.y = loss.y.reshape(-1, self.tasks)
        self.wide, self.per_block = self.X.shape[1] > self.X.shape[0], self.tasks == 1
        if not self.wide:
            self.gram = self.X.gram() if hasattr(self.X, "gram") else dense(self.X.T @ self.X)
            self.target = self.X.T @ self.y

    def factor(self, weights: Array) -> None:
        self.diagonal = self.stack.adjoint(weights)[:: self.tasks, None]
        if not self.wide:
            self.triangle = _cholesky(self.gram + np.diag(self.diagonal[:, 0]))
            return
        if hasattr(self.X, "row_gram"):
            rows = self.X.row_gram(1 / self.diagonal[:, 0])
        else:
            scaled = self.X * self.diagonal.T**-0.5
            rows = dense(scaled @ scaled.T)
        self.triangle = _cholesky(rows + np.eye(len(self.y)))

    def solve(self, z: Array) -> Array:
        right = self.stack.adjoint(self.weights * z).reshape(-1, self.tasks)
        if not self.wide:
            return _substitute(self.triangle, self.target + right).ravel()
        # Woodbury's identity, written so that nothing large cancels.
        centre = right / self.diagonal
        misfit = _substitute(self.triangle, self.y - self.X @ centre)
        return (centre + self.X.T @ misfit / self.diagonal).ravel()


class Averaging(LinearSolver):
    """The loss ½‖x − y‖², or none, beside copies of coordinates: a weighted mean for each."""

    def factor(self, weights: Array) -> None:
        self.diagonal = self.stack.adjoint(weights) + bool(self.loss)

    def solve(self, z: Array) -> Array:
        right = self.stack.adjoint(self.weights * z)
        return (right + self.loss.y if self.loss else right) / self.diagonal


class Smoother(LinearSolver):
    """The loss ½‖x − y‖² beside differences D, by banded LU of [I Dᵀ; D −T]·[x; u] = [y; z].

    I + DᵀT⁻¹D would lose its I to rounding at the tiny steps that long polynomial pieces need.
    """

    least_step = 1e-18

    def __init__(self, loss: SquaredLoss, stack: Stack, start: Array) -> None:
        super().__init__(loss, stack, start)
        self.D, self.y = stack.parts[0], loss.y
        m, n = stack.shape
        # Each u_i goes in the middle of the x that it ties together, which keeps the band narrow.
        rank = np.argsort(np.argsort(np.append(np.arange(n), np.arange(m) + (n - m) / 2 + 0.25)))
        self.at_x, self.at_u = rank[:n], rank[n:]
        entries = sparse.coo_array(self.D.matrix)
        rows, columns = self.at_u[entries.row], self.at_x[entries.col]
        self.width = int(np.abs(rows - columns).max())
        self.packed = np.zeros((3 * self.width + 1, n + m), order="F")
        self.packed[2 * self.width + rows - columns, columns] = entries.data
        self.packed[2 * self.width + columns - rows, rows] = entries.data

    def factor(self, weights: Array) -> None:
        # Solving for u times the root of the least step balances the two halves of the system.
        self.scale = min(1.0, weights.max() ** -0.5)
        self.packed[2 * self.width, self.at_x] = self.scale
        self.packed[2 * self.width, self.at_u] = -1 / (weights * self.scale)
        self.lu, self.pivots, _ = dgbtrf(self.packed, self.width, self.width)

    def project(self, z: Array, t: Step) -> Array:
        self.prepare(t)
        # Solving for x − y would leave rounding of the size of Dy in every difference.
        right = np.empty(self.packed.shape[1])
        right[self.at_x], right[self.at_u] = self.scale * self.y, z
        both = dgbtrs(self.lu, self.width, self.width, right, self.pivots, overwrite_b=True)[0]
        self.x = both[self.at_x]
        return z + both[self.at_u] * (t / self.scale)


class Direct(LinearSolver):
    """Explicit matrices: banded, sparse or dense Cholesky or LU, whichever fits."""

    def factor(self, weights: Array) -> None:
        pairs = zip(self.stack.parts, self.stack.slices, strict=True)
        grams = [weighted_gram(A.matrix, weights[rows]) for A, rows in pairs]
        if self.loss:
            grams.append(weighted_gram(self.loss.operator.matrix, np.ones(len(self.loss.y))))
        if not all(sparse.issparse(gram) for gram in grams):
            triangle = _cholesky(sum(map(dense, grams[1:]), dense(grams[0])))
            self.inverse = lambda r: _substitute(triangle, r[:, None])[:, 0]
            return
        M = sum(grams[1:], grams[0])
        M = (M + sparse.diags_array(_ridge(M.diagonal()))).tocoo()
        bands = int(np.abs(M.row - M.col).max())
        if bands <= 32:
            packed = np.array([np.pad(M.diagonal(k), (k, 0)) for k in range(bands, -1, -1)])
            banded = cholesky_banded(packed)
            self.inverse = lambda r: cho_solve_banded((banded, False), r, check_finite=False)
        else:
            from scipy.sparse.linalg import splu

            self.inverse = splu(M.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    def invert(self, residual: Array) -> Array:
        return self.inverse(residual)


class Iterative(LinearSolver):
    """Operators that are too large to factor, or have no entries: conjugate gradients."""

    per_block = False

    def factor(self, weights: Array) -> None:
        from scipy.sparse.linalg import LinearOperator

        def multiply(x: Array) -> Array:
            product = self.stack.adjoint(weights * self.stack.apply(x))
            X = self.loss.operator if self.loss else None
            return product + X.adjoint(X.apply(x)) if X else product

        pairs = zip(self.stack.parts, self.stack.slices, strict=True)
        data = self.loss.operator.column_squares if self.loss else np.zeros(len(self.x))
        diagonal = sum((weights[rows].mean() * A.column_squares for A, rows in pairs), data)
        self.system = LinearOperator((len(self.x),) * 2, multiply, dtype=float)
        self.jacobi = sparse.diags_array(1 / (diagonal + _ridge(diagonal)))

    def invert(self, residual: Array) -> Array:
        from scipy.sparse.linalg import cg

        size = norm(residual) or 1.0
        return size * cg(self.system, residual / size, rtol=1e-3, maxiter=500, M=self.jacobi)[0]


def linear_solver(loss: SquaredLoss | None, stack: Stack, start: Array) -> LinearSolver:
    """The fastest solver that the operators' structure allows."""
    operators = [*stack.parts, *([loss.operator] if loss else [])]
    grids = {A.grid for A in operators if not isinstance(A, Identity)}
    if len(grids) == 1 and (grid := grids.pop()):
        return Fourier(loss, stack, start, grid)
    X = loss.operator if loss else None
    if loss and isinstance(X, Identity) and [type(A) for A in stack.parts] == [Differences]:
        return Smoother(loss, stack, start)
    if all(A.source is not None for A in stack.parts):
        covered = stack.adjoint(np.ones(stack.shape[0])).all()
        if isinstance(X, Identity) or (covered and X is None):
            return Averaging(loss, stack, start)
        if covered and isinstance(X, MatrixOperator) and loss:
            fits = min(X.entries.shape) <= LARGEST_DENSE and (
                X.explicit or hasattr(X.entries, "gram")
            )
            return (DataMatrix if fits else Iterative)(loss, stack, start)
    matrices: list[Matrix] = [A.matrix for A in operators]
    if any(matrix is None for matrix in matrices):
        return Iterative(loss, stack, start)
    thin = all(sparse.issparse(M) and M.nnz <= 40 * M.shape[0] for M in matrices)
    return (Direct if thin or len(start) <= LARGEST_DENSE else Iterative)(loss, stack, start)


def _ridge(diagonal: Array) -> Array:
    """Just enough on the diagonal to factor a matrix that is singular to rounding."""
    return ROUNDING * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)


def _cholesky(M: Array) -> Array:
    for boost in (0, 1e2, 1e6):
        try:
            ridged = M + np.diag(boost * _ridge(M.diagonal())) if boost else M
            return np.asfortranarray(cho_factor(ridged, check_finite=False)[0])
        except np.linalg.LinAlgError:
            continue
    raise FloatingPointError("the least-squares system could not be factored")


def _substitute(triangle: Array, right: Array) -> Array:
    """Solve RᵀR·x = right (k, columns) for the upper triangle R."""
    if right.shape[1] == 1:
        return dtrsv(triangle, dtrsv(triangle, right[:, 0], trans=1))[:, None]
    return dpotrs(triangle, right)[0]
