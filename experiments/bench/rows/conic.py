"""Quantile regression and support vector machines

Both have an ℓ1 penalty, at 0.05 of the least λ that gives the null model, and the quantile is 0.9.
"From values" has plain functions for both the loss and the penalty. CVXPY runs once, with Clarabel
at its default gap of 1e-8.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import hjrun
from hjrun.arrays import Array

from ..designs import FRACTION, Regression, correlated, l1
from ..measuring import Row, seconds
from ..race import Race, Timed

SHAPES, Q = ((5000, 100), (300, 5000)), 0.9


def pinball(z: Any, y: Array, maximum: Callable = np.maximum) -> Any:
    return maximum(Q * (y - z), (1 - Q) * (z - y))


def hinge(z: Any, y: Array, maximum: Callable = np.maximum) -> Any:
    return maximum(1 - (y * z if maximum is np.maximum else cp.multiply(y, z)), 0)


def run(quick: bool) -> Iterator[Row]:
    """Each loss on a tall and a wide design."""
    for rows, columns in SHAPES:
        data = correlated(rows // 10, columns // 10) if quick else correlated(rows, columns)
        _, X, y = data
        quantile = hjrun.losses.quantile(X, y, q=Q)
        yield from _rows("quantile", data, y, quantile, pinball, Q - (y < 0))
        yield from _rows(
            "hinge", data, data.signs, hjrun.losses.hinge(X, data.signs), hinge, data.signs
        )


def _rows(
    name: str, data: Regression, y: Array, built_in: Any, loss: Callable, slopes: Array
) -> Iterator[Row]:
    X, lam = data.X, FRACTION * np.abs(slopes @ data.X).max()
    terms = [built_in, hjrun.penalties.l1(lam)]
    race = Race(f"{name}, {data.label}", terms, lambda b: loss(X @ b, y).sum() + lam * l1(b))
    b = cp.Variable(X.shape[1])
    model = cp.Problem(cp.Minimize(cp.sum(loss(X @ b, y, cp.maximum)) + lam * cp.norm1(b)))
    theirs = Timed(seconds(partial(model.solve, "CLARABEL", max_threads=1)))
    if abs(model.value - race.best) > 1e-6 * race.best:
        raise RuntimeError(f"{race.label}: Clarabel gives {model.value}, and hjrun {race.best}")
    yield race.row("Clarabel", theirs)
    values = hjrun.Term(lambda z, y: loss(z, y).sum(axis=-1), data=y, blocks=1, operator=X)
    yield race.row("Clarabel", theirs, race.solved([values, hjrun.Term(l1, weight=lam)]))
