"""The columns of X as the solver gets them: centred, scaled, and beside a column of ones."""

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix
from hjrun.data.moments import column_moments

# A sparse X of no more entries than this is centred as a dense one, which every method can factor.
SMALL = 2**20


class Columns:
    """The `mean` and `deviation` (p,) of the columns of `X`, under the rows' `weights`."""

    def __init__(self, X: Matrix, weights: Array | None, standardize: bool) -> None:
        self.X, (self.mean, self.deviation) = X, column_moments(X)
        self.constant = self.deviation == 0
        if weights is not None:
            self._weigh(weights / weights.sum())
        self.scale = np.where(standardize & ~self.constant, self.deviation, 1.0)

    def _weigh(self, shares: Array) -> None:
        X, p = self.X, len(self.mean)
        self.mean = np.where(self.constant, self.mean, X.T @ shares)
        if sparse.issparse(X):
            X = X.tocoo()
            stored = np.bincount(X.col, shares[X.row] * (X.data - self.mean[X.col]) ** 2, p)
            zeros = np.maximum(1 - np.bincount(X.col, shares[X.row], p), 0)
            full = np.bincount(X.col, minlength=p) == len(shares)
            variance = stored + np.where(full, 0.0, zeros) * self.mean**2
        else:
            variance = shares @ (X - self.mean) ** 2
        self.deviation = np.where(self.constant, 0.0, np.sqrt(variance))

    def scaled(self) -> Matrix:
        """X with each column divided by its `scale`."""
        if (self.scale == 1).all():
            return self.X
        return self._sparse(1 / self.scale) if sparse.issparse(self.X) else self.X / self.scale

    def centred(self, ones: bool = False) -> tuple[Matrix, Array]:
        """The scaled X, with a last column of `ones` if asked, and the means that it has lost.

        A large sparse X loses those of its fuller columns alone. The mean of a column that is half
        zeros is no larger than its deviation, and so does no harm.
        """
        n, p = self.X.shape
        if not sparse.issparse(self.X) or n * p <= SMALL:
            X = np.ones((n, p + ones))
            np.subtract(
                self.X.toarray() if sparse.issparse(self.X) else self.X, self.mean, X[:, :p]
            )
            X[:, :p] /= self.scale
            return X, self.mean
        full = np.flatnonzero(np.abs(self.mean) > self.deviation)
        removed, factor = np.zeros(p), 1 / self.scale
        removed[full], factor[full] = self.mean[full], 0.0
        dense = (self.X.tocsc()[:, full].toarray() - self.mean[full]) / self.scale[full]
        X = self._sparse(factor) + sparse.csr_array(dense) @ sparse.eye_array(p, format="csr")[full]
        return sparse.hstack([X, np.ones((n, 1))], format="csr") if ones else X, removed

    def exactly_centred(self, roots: Array) -> Matrix:
        """The scaled X less all of its means, with each row times its weight's root."""
        X, removed = self.centred()
        if not sparse.issparse(X):
            X *= roots[:, None]
            return X
        from hjrun.fitting.centered import CenteredSparse

        X = sparse.csr_array(sparse.diags_array(roots) @ X)
        return CenteredSparse(X, (self.mean - removed) / self.scale, roots)

    def _sparse(self, factor: Array) -> Matrix:
        scaled = sparse.csr_array(self.X, dtype=np.float64, copy=True)
        scaled.data *= factor[scaled.indices]
        return scaled
