"""Logistic regression, the group LASSO and SLOPE

λ is 0.05 of the least that gives the null model. The groups are runs of ten columns, and SLOPE has
Benjamini and Hochberg's weights for q = 0.1.
"""

from collections.abc import Iterator

import numpy as np
import skglm
import sortedl1
from scipy.stats import norm

import hjrun
from hjrun.arrays import Array

from ..designs import FRACTION, WIDE, Regression, design, l1
from ..measuring import Row
from ..race import Race

GROUP = 10


def run(quick: bool) -> Iterator[Row]:
    """The two wide designs. A small one comes first, off the clock, so that skglm compiles."""
    for rows in (_logistic, _groups, _slope):
        rows(design(WIDE[0], True))
        yield from (rows(design(name, quick)) for name in WIDE)


def _logistic(data: Regression) -> Row:
    X, signs, columns = data.X, data.signs, data.by_columns()
    lam = FRACTION * np.abs(signs @ X).max() / 2
    race = Race(
        f"logistic ℓ1, {data.label}",
        [hjrun.losses.logistic(X, signs), hjrun.penalties.l1(lam)],
        lambda b: np.logaddexp(0, -signs * (X @ b)).sum() + lam * l1(b),
    )

    def solve(tol: float) -> Array:
        model = skglm.SparseLogisticRegression(lam / len(X), tol=tol, fit_intercept=False)
        return model.fit(columns, signs).coef_

    return race.row("skglm", race.peer(solve, 1e-2 * lam / len(X)))


def _groups(data: Regression) -> Row:
    _, X, y = data
    firsts, columns = np.arange(0, X.shape[1], GROUP), data.by_columns()
    groups = np.split(np.arange(X.shape[1]), firsts[1:])

    def lengths(b: Array) -> Array:
        return np.sqrt(np.add.reduceat(b * b, firsts))

    lam = FRACTION * lengths(y @ X).max()
    race = Race(
        f"group LASSO, {data.label}",
        [hjrun.LeastSquares(X, y), hjrun.penalties.group(lam, groups=groups, weight_power=0)],
        lambda b: data.squares(b) + lam * lengths(b).sum(),
    )

    def solve(tol: float) -> Array:
        sizes = [len(group) for group in groups]
        model = skglm.GroupLasso(sizes, lam / len(y), tol=tol, fit_intercept=False)
        return model.fit(columns, y).coef_

    return race.row("skglm", race.peer(solve, 1e-2 * lam / len(y)))


def _slope(data: Regression) -> Row:
    _, X, y = data
    ranks = norm.ppf(1 - 0.05 * np.arange(1, X.shape[1] + 1) / X.shape[1])
    lam = FRACTION * (np.sort(np.abs(y @ X))[::-1].cumsum() / ranks.cumsum()).max()
    columns = data.by_columns()
    race = Race(
        f"SLOPE, {data.label}",
        [hjrun.LeastSquares(X, y), hjrun.penalties.slope(lam, weights=ranks)],
        lambda b: data.squares(b) + lam * np.sort(np.abs(b))[::-1] @ ranks,
    )

    def solve(tol: float) -> Array:
        model = sortedl1.Slope(ranks, lam / len(y), fit_intercept=False, tol=tol)
        return model.fit(columns, y).coef_

    return race.row("sortedl1", race.peer(solve, 1e-4))
