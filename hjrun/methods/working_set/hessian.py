"""The Hessian of the smooth terms on a working set, and Newton's equations on a face."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from hjrun.arrays import Array, Matrix, norm
from hjrun.methods.working_set.columns import Columns, Copied, InPlace, scattered
from hjrun.methods.working_set.norms import Face, LowRank

# A matrix product does this many multiplications while a product with a vector does one.
DENSE_SPEED = 10
# A sparse product reads this many times fewer entries a second than a dense one.
SPARSE_COST = 3
# One iteration of NumPy calls takes as long as reading this many entries.
OVERHEAD = 60_000
# So many entries stay in a processor's cache.
CACHED = 2**19
# No matrix with more rows is factored: it would take 130 MB and a second.
LARGEST = 4000
FEW_STEPS = 30  # Conjugate gradients are tried if a factorisation costs so many of their steps.
MOST_STEPS = 1000  # Of those, in one solve.
# Nearly every Hessian is multiplied this many times.
SURE_PRODUCTS = 15


class Hessian:
    """H = AᵀTᵀTA + diag(`diagonal`) − UUᵀ, for `columns` A, a loss's `root` T, and `low_rank` U."""

    def __init__(
        self, columns: Columns, root: Matrix, diagonal: Array, low_rank: LowRank | None = None
    ) -> None:
        self.columns, self.root, self.diagonal, self.low_rank = columns, root, diagonal, low_rank
        self.size, self.vector = len(diagonal), len(root.shape) == 1
        self.rank = int(np.count_nonzero(root)) if self.vector else root.shape[0]
        self.plain = self.vector and bool((root == 1).all())
        # The Gram matrix is formed once the products without it have cost as much as it does.
        self.credit = np.inf
        if columns.dense and self.size <= min(2 * columns.height, LARGEST):
            # A weighted one serves a single step, and so counts double.
            fresh = columns.unknown_products if self.plain else self.size**2
            self.credit = fresh * self.rank / DENSE_SPEED / (columns.entries + OVERHEAD)
        # Whether conjugate gradients have yet to fail.
        self.iterative = True

    @property
    def has_gram(self) -> bool:
        """Whether products and solves go through the Gram matrix."""
        return self.credit <= SURE_PRODUCTS

    @cached_property
    def gram(self) -> Array:
        """AᵀTᵀTA, if `has_gram`."""
        if self.plain:
            return self.columns.plain_gram
        return self.columns.gram(np.arange(self.size), self.root)

    @property
    def product_cost(self) -> float:
        """The time of an iteration around `times`, in entries read."""
        if self.has_gram:
            return OVERHEAD + self.size**2 / 2
        if self.streams:
            return self.size * self.columns.height
        return OVERHEAD + 2 * self.columns.entries * (1 if self.columns.dense else SPARSE_COST)

    def factor_cost(self, count: int) -> float:
        """The time of a direct solve for `count` coordinates, in iterations."""
        order = count if self.has_gram else min(count, self.rank)
        if order > LARGEST:
            return np.inf
        forming = 0 if self.has_gram else order * count * self.rank / 2
        return ((order**3 / 6 + forming) / DENSE_SPEED + 8 * order**2) / self.product_cost

    @property
    def streams(self) -> bool:
        """Whether a product reads more dense columns than a cache holds."""
        return (
            not self.has_gram
            and isinstance(self.columns, Copied | InPlace)
            and self.columns.entries > CACHED
        )

    def times(self, v: Array, rough: bool = False) -> Array:
        """Hv. A `rough` one may have the errors of single precision."""
        if self.has_gram:
            out = blas.dsymv(1.0, self.gram.T, v)
        else:
            self.credit -= 1
            columns = self.columns.single if rough and self.streams else self.columns
            out = columns.adjoint(self.weighted(columns.apply(v)))
        out += self.diagonal * v
        return out - self.low_rank.times(v) if self.low_rank else out

    def weighted(self, z: Array) -> Array:
        """TᵀTz."""
        if self.vector:
            return z if self.plain else self.root * self.root * z
        return self.root.T @ (self.root @ z)

    def solve(
        self, face: Face, damping: Array, right: Array, guess: Array, metric: Array, tol: float
    ) -> Array:
        """The move e along `face` for which (H + the face's Hessian + diag(damping))e = `right`.

        An iterative solve starts from `guess`, and takes its error to `tol` or by two digits.
        """
        if not len(face.places):
            return np.zeros(self.size)
        extra, cost = damping + face.diagonal, self.factor_cost(len(face.places))
        if cost == np.inf or (self.iterative and cost >= FEW_STEPS):
            steps = int(min(cost, MOST_STEPS))
            move, self.iterative = self._iterate(face, extra, right, guess, metric, tol, steps)
            if self.iterative or cost == np.inf:
                return move
        return self.factored(face, extra, right, self.has_gram)

    def factored(self, face: Face, extra: Array, right: Array, from_gram: bool) -> Array:
        """The same by a factorisation, with all of the added diagonal in `extra`."""
        places, low_rank = face.places, self.low_rank or face.low_rank
        diagonal = _joined((self.diagonal + extra)[places], face, signed=False)
        right = _joined(right[places], face)
        factor = low_rank.dense(places, self.size) if low_rank else np.zeros((0, len(right)))
        if not from_gram and self.rank + len(factor) < len(right):
            rooted = _joined(self.columns.rooted(places, self.root), face)
            return self._spread(_through_rows(rooted, factor, diagonal, right), face)
        if from_gram:
            matrix = self.gram[places].take(places, axis=1)
        else:
            matrix = self.columns.gram(places, self.root)
        if face.starts is not None:
            matrix = _joined(_joined(matrix, face).T, face)
        if len(factor):
            matrix -= factor.T @ factor
        matrix.flat[:: len(matrix) + 1] += diagonal
        return self._spread(_positive_solve(matrix, right), face)

    def _spread(self, move: Array, face: Face) -> Array:
        if face.starts is not None:
            move = face.signs * np.repeat(move, np.diff(face.starts, append=len(face.places)))
        return scattered(move, face.places, self.size)

    def _iterate(
        self,
        face: Face,
        extra: Array,
        right: Array,
        guess: Array,
        metric: Array,
        tol: float,
        steps: int,
    ) -> tuple[Array, bool]:
        """Conjugate gradients, and whether they got there."""

        def product(move: Array) -> Array:
            v = self._spread(move, face)
            out = self.times(v, rough=True) + extra * v
            return _joined((out - face.low_rank.times(v) if face.low_rank else out)[places], face)

        places = face.places
        scale = _joined((metric + extra)[places], face, signed=False)
        move = _joined(guess[places], face) / _joined(np.ones(len(places)), face, signed=False)
        residual = _joined(right[places], face) - product(move)
        direction = residual / scale
        left = float(residual @ direction)
        enough = max(tol**2, 1e-4 * left)
        for _ in range(steps):
            if left <= enough:
                break
            image = product(direction)
            length = left / (direction @ image)
            move, residual = move + length * direction, residual - length * image
            scaled = residual / scale
            left, before = float(residual @ scaled), left
            direction = scaled + left / before * direction
        return self._spread(move, face), left <= enough


def _joined(values: Array, face: Face, signed: bool = True) -> Array:
    """The sums of `values` (places, …) over each run that moves as one."""
    if face.starts is None:
        return values
    return np.add.reduceat((values.T * face.signs).T if signed else values, face.starts, axis=0)


def _positive_solve(matrix: Array, right: Array) -> Array:
    """Cholesky's method, with the diagonal raised if rounding has made `matrix` indefinite."""
    for shift in (0.0, *np.logspace(-14, 0, 8)):
        if shift:
            matrix.flat[:: len(matrix) + 1] += shift * np.abs(matrix.diagonal())
        _, solution, failed = lapack.dposv(matrix.T, right, lower=True)
        if not failed:
            return solution
    raise FloatingPointError("the Hessian of the smooth terms is not positive")


def _through_rows(rooted: Array, factor: Array, diagonal: Array, right: Array) -> Array:
    """Solve (RRᵀ − UUᵀ + D)e = `right` by Woodbury's identity, for `rooted` R and `factor` Uᵀ."""
    scale, rank = diagonal**-0.5, rooted.shape[1]
    tall = (np.hstack([rooted, factor.T]) if len(factor) else rooted) * scale[:, None]
    core, right = tall.T @ tall, right * scale
    core.flat[:: len(core) + 1] += np.where(np.arange(len(core)) < rank, 1.0, -1.0)
    if not len(core):
        return right * scale
    solve = np.linalg.solve if len(factor) else _positive_solve
    return (right - tall @ solve(core, right @ tall)) * scale


def mean_curvature(root: Matrix) -> float:
    """The mean of the diagonal of TᵀT, or for a T that is not diagonal, an estimate."""
    if len(root.shape) == 1:
        return float(root @ root) / len(root)
    probe = np.random.default_rng(0).standard_normal(root.shape[1])
    return (norm(root @ probe) / norm(probe)) ** 2
