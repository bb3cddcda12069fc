"""Overlapping pathways

Logistic and Cox regression on a simulated stand-in for GSE2034: 286 tumours, 13,237 genes and 298
overlapping pathways, with a norm of each pathway and an ℓ1 penalty. Clarabel is stopped after five
minutes.
"""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import cvxpy as cp
import numpy as np

import hjrun
from hjrun.problems.overlapping_group_lasso import Config

from ..designs import l1
from ..measuring import Row, duration
from ..race import Race, Timed, median_time

GROUPS_WEIGHT, L1_WEIGHT, LIMIT = 0.5, 3.0, 300.0


def run(quick: bool) -> Iterator[Row]:
    """Logistic regression beside CVXPY, and Cox's alone."""
    rng = np.random.default_rng(0)
    data = Config().simulate(rng, [60, 300, 9] if quick else list(Config.size.values()))
    X, signs, groups = np.asarray(data.X), np.sign(data.y), list((data.groups or {}).values())
    radii = [(group, GROUPS_WEIGHT * np.sqrt(len(group))) for group in groups]
    penalties = [hjrun.penalties.group(GROUPS_WEIGHT, groups=groups), hjrun.penalties.l1(L1_WEIGHT)]
    race = Race(
        "logistic",
        [hjrun.losses.logistic(X, signs), *penalties],
        lambda b: (
            np.logaddexp(0, -signs * (X @ b)).sum()
            + sum(radius * np.linalg.norm(b[group]) for group, radius in radii)
            + L1_WEIGHT * l1(b)
        ),
    )
    b = cp.Variable(X.shape[1])
    norms = sum(radius * cp.norm(b[group]) for group, radius in radii)
    fit = cp.sum(cp.logistic(-(signs[:, None] * X) @ b))
    model = cp.Problem(cp.Minimize(fit + norms + L1_WEIGHT * cp.norm1(b)))
    began = time.perf_counter()
    with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
        model.solve("CLARABEL", max_threads=1, time_limit=LIMIT)
    spent = time.perf_counter() - began
    yield race.row("Clarabel", Timed(spent, stopped=model.status != "optimal"))
    survival = np.column_stack([rng.exponential(np.exp(-data.y)), rng.random(len(X)) < 0.6])
    solve = partial(hjrun.solve, [hjrun.losses.cox(X, survival), *penalties])
    yield Row("Cox", f"{duration(median_time(solve))}, {solve().status}")
