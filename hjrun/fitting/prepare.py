"""Centring, standardising and the intercept, and the way back to the original scale."""

from dataclasses import dataclass, replace

import numpy as np

from hjrun.arrays import Array
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset
from hjrun.data.moments import column_moments
from hjrun.errors import InputError


@dataclass(frozen=True)
class Prepared:
    """The data to solve, with what was done to it."""

    data: Dataset
    scale: Array | None = None  # (p,) divisors of the columns of X.
    means: tuple[Array, Array] | None = None  # Of X's columns and of y, if there is an intercept.

    def restore(self, solution: Array) -> tuple[Array, Array | None]:
        """Coefficients on the original scale, and the intercept: shape (), or (q,) for Y."""
        coefficients = solution if self.scale is None else (solution.T / self.scale).T
        if self.means is None:
            return coefficients, None
        x_mean, y_mean = self.means
        return coefficients, np.asarray(y_mean - x_mean @ coefficients)


def prepare(data: Dataset, config: DataConfig) -> Prepared:
    """Apply `center`, `standardize` and `intercept`, leaving `data` unchanged.

    An unpenalised intercept is the same as centring X and y, so the solver never sees it.
    """
    asked = [key for key in ("center", "standardize", "intercept") if getattr(config, key)]
    if not asked:
        return Prepared(data)
    if data.X is None:
        raise InputError(f"data.{asked[0]} applies to problems with a matrix X. This one has none.")

    center = config.center or config.intercept
    mean, deviation = column_moments(data.X)
    constant = deviation == 0
    scale = np.where(constant, 1.0, deviation) if config.standardize else np.ones_like(mean)
    if isinstance(data.X, np.ndarray):
        X = data.X - mean if center else data.X.copy()
        X /= scale
    else:
        from hjrun.fitting.centered import CenteredSparse, scale_columns

        # Zeroing a constant column centres it exactly, where subtraction would leave rounding.
        factor = np.where(constant & center, 0.0, 1 / scale)
        X = scale_columns(data.X, factor)
        if center:
            X = CenteredSparse(X, mean * factor, len(data.y) * (deviation * factor) ** 2)

    notes = list(data.notes)
    if center:
        notes.append("Centred y and the columns of X.")
    if config.standardize:
        notes.append(
            "Divided each column of X by its standard deviation"
            + ("." if center else ", without centring it: data.intercept=true does that.")
        )
    y_mean = data.y.mean(axis=0)
    truth = None if data.truth is None else (data.truth.T * scale).T
    return Prepared(
        replace(data, X=X, y=data.y - y_mean if center else data.y, truth=truth, notes=notes),
        scale if config.standardize else None,
        (mean, y_mean) if config.intercept else None,
    )
