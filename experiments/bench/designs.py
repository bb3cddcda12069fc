"""Simulated regressions at the sizes of real studies."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal, sparse

from hjrun.arrays import Array, Matrix

# The weight of a penalty, as a share of the least that gives the null model.
FRACTION = 0.05
WIDE = ("genes", "correlated")


class Regression(NamedTuple):
    """A design with centred and scaled columns, if it is dense, and a centred response."""

    label: str
    X: Matrix
    y: Array

    @property
    def signs(self) -> Array:
        """The response as two classes, −1 and 1."""
        return np.where(self.y > 0, 1.0, -1.0)

    @property
    def largest(self) -> float:
        """The least λ at which the LASSO is zero."""
        return float(np.abs(self.X.T @ self.y).max())

    def squares(self, b: Array) -> float:
        """½‖Xb − y‖²."""
        return 0.5 * float(np.sum((self.X @ b - self.y) ** 2))

    def by_columns(self) -> Matrix:
        """X in the layout that coordinate descent needs."""
        if not sparse.issparse(self.X):
            return np.asfortranarray(self.X)
        X = sparse.csc_matrix(self.X)
        return sparse.csc_matrix((X.data, X.indices.astype("i"), X.indptr.astype("i")), X.shape)

    @property
    def megabytes(self) -> float:
        """The size of X."""
        parts = (
            [self.X.data, self.X.indices, self.X.indptr] if sparse.issparse(self.X) else [self.X]
        )
        return sum(part.nbytes for part in parts) / 1e6


def l1(b: Array) -> Array:
    """The ℓ1 norm of each row."""
    return np.abs(b).sum(axis=-1)


def genes(rows: int, columns: int) -> Regression:
    """A stand-in for an expression study: twenty shared factors give half of the variance."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, 20)) @ rng.standard_normal((20, columns)) / np.sqrt(20)
    X += rng.standard_normal(X.shape)
    return _regression("gene-like", _standardised(X), 20, rng)


def correlated(rows: int, columns: int) -> Regression:
    """Neighbouring columns have a correlation of 0.6."""
    rng = np.random.default_rng(0)
    X = signal.lfilter([1.0], [1.0, -0.6], rng.standard_normal((rows, columns)))
    return _regression("correlated", _standardised(X), max(20, min(rows, columns) // 10), rng)


def scattered(rows: int, columns: int) -> Regression:
    """Twenty normal entries in a column, on average."""
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (rows, columns), density=20 / rows, format="csr", rng=rng, data_sampler=rng.standard_normal
    )
    return _regression("sparse", X, columns // 100, rng)


SIZES: dict[str, tuple[Callable[[int, int], Regression], int, int]] = {
    "genes": (genes, 104, 22_283),
    "correlated": (correlated, 2000, 10_000),
    "tall": (correlated, 100_000, 200),
    "sparse": (scattered, 20_000, 50_000),
}


@cache
def design(name: str, quick: bool = False) -> Regression:
    """One of `SIZES`, which `quick` shrinks."""
    make, rows, columns = SIZES[name]
    return make(max(rows // 40, 30), max(columns // 400, 5) * 10) if quick else make(rows, columns)


def _standardised(X: Array) -> Array:
    X -= X.mean(axis=0)
    X /= np.sqrt(np.einsum("ij,ij->j", X, X) / len(X))
    return X


def _regression(kind: str, X: Matrix, acting: int, rng: np.random.Generator) -> Regression:
    """`acting` columns have normal effects, and the noise is a third of the signal."""
    truth, acting = np.zeros(X.shape[1]), min(acting, X.shape[1])
    truth[rng.choice(len(truth), acting, replace=False)] = rng.standard_normal(acting)
    y = X @ truth
    y += y.std() / 3 * rng.standard_normal(len(y))
    return Regression(f"{kind} {X.shape[0]:,} × {X.shape[1]:,}", X, y - y.mean())
