"""The mean and spread of each column, for dense and sparse matrices."""

import numpy as np

from hjrun.arrays import Array, Matrix


def column_moments(X: Matrix) -> tuple[Array, Array]:
    """Each column's mean and standard deviation (divisor n), which is exactly 0 if constant."""
    n, p = X.shape
    if isinstance(X, np.ndarray):
        low, high = X.min(axis=0), X.max(axis=0)
        mean, deviation = X.mean(axis=0), X.std(axis=0)
    else:
        low, high = X.min(axis=0).toarray().ravel(), X.max(axis=0).toarray().ravel()
        X = X.tocsr()
        mean = np.bincount(X.indices, X.data, p) / n
        # Deviations are squared, not values, because E[x²] − E[x]² cancels for a large mean.
        stored = np.bincount(X.indices, (X.data - mean[X.indices]) ** 2, p)
        deviation = np.sqrt((stored + (n - np.bincount(X.indices, minlength=p)) * mean**2) / n)
    # Dividing a column that varies only by rounding would turn that noise into a predictor.
    constant = high - low <= 4 * np.finfo(float).eps * np.abs(high)
    return np.where(constant, high, mean), np.where(constant, 0.0, deviation)
