"""`prox=exact` beside the same algorithm in PyProximal or copt, and beside other solvers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import copt
import cvxpy as cp
import numpy as np
import pylops
import pyproximal
from copt.penalty import GroupL1, L1Norm
from pyproximal.optimization.primal import ADMM, ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual
from sklearn.linear_model import Lasso

from hjrun.arrays import Array
from hjrun.runs.inputs import Inputs
from hjrun.settings import Settings
from hjrun.solver.loop import blas

from .measuring import (
    GAP,
    cost_to_gap,
    duration,
    finished,
    in_turns,
    inputs,
    optimum,
    row,
    seconds,
    traced_peak,
)

# Maps a problem, a step and a number of iterations to the last iterate.
Peer = Callable[[Any, float, int], Array]


def _loss(given: Any) -> Callable[..., Any]:
    X, y = given.data.X, given.data.y

    def loss(x: Array, return_gradient: bool = True) -> Any:
        residual = X @ x - y
        value = residual @ residual / 2
        return (value, X.T @ residual) if return_gradient else value

    return loss


def _pgd(given: Any, t: float, count: int) -> Array:
    loss = pyproximal.L2(pylops.MatrixMult(given.data.X), given.data.y)
    l1 = pyproximal.L1(given.config.lam)
    return ProximalGradient(loss, l1, given.problem.start, tau=t, niter=count)


def _drs(given: Any, t: float, count: int) -> Array:
    loss = pyproximal.L2(pylops.MatrixMult(given.data.X), given.data.y, densesolver="factorize")
    return ADMM(loss, pyproximal.L1(given.config.lam), given.problem.start, t, count)[1]


def _dys(given: Any, t: float, count: int) -> Array:
    if groups := given.data.groups:
        proxes = (
            GroupL1(given.config.lam1, list(groups.values())).prox,
            L1Norm(given.config.lam2).prox,
        )
    else:
        proxes = (lambda v, t: np.maximum(v, 0)), L1Norm(given.config.lam).prox
    options = {"step_size": t, "line_search": False, "max_iter": count, "tol": 0}
    return copt.minimize_three_split(_loss(given), given.problem.start.copy(), *proxes, **options).x


def _pdhg(given: Any, t: float, count: int) -> Array:
    y = given.data.y
    gradient = pylops.Gradient(y.shape, kind="forward", edge=False)
    proxes = pyproximal.L2(b=y.ravel()), pyproximal.L21(2, given.config.lam)
    return PrimalDual(*proxes, gradient, y.ravel(), t, 0.99 / (8 * t), niter=count)


# The overrides, our algorithm, the step in units of 1/L, the peer's name, and the peer.
SAME: list[tuple[str, str, float, str, Peer]] = [
    ("problem=lasso", "pgd", 1, "PyProximal", _pgd),
    ("problem=lasso", "drs", 100, "PyProximal", _drs),
    ("problem=nn_lasso", "dys", 1, "copt", _dys),
    ("problem=sparse_group_lasso", "dys", 1, "copt", _dys),
    ("problem=tv problem.blur=0 problem.lam=0.05", "pdhg", 0.02, "PyProximal", _pdhg),
]


def run(quick: bool) -> Iterator[dict]:
    """All on one BLAS thread, as our runs are."""
    rounds = 1 if quick else 101
    with blas().limit(limits=1):
        for words, *case in SAME:
            yield _same_algorithm(inputs(*words.split()), rounds, *case)
        for name in ("lasso", "nn_lasso"):
            yield _other_solvers(inputs(f"problem={name}"), min(rounds, 3))


def _least(enough: Callable[[int], bool]) -> int:
    """The least count that is `enough`, to within 3%."""
    high = next(2**k for k in range(20) if enough(2**k))
    low = high // 2
    while high - low > max(1, 0.03 * high):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _same_algorithm(given: Inputs, rounds: int, *case: Any) -> dict:
    algo, step, name, peer = case
    problem, best = given.problem, optimum(given.problem)
    t = step / problem.curvature
    count = _least(lambda k: problem.objective(peer(given, t, k)) <= best * (1 + GAP))
    settings, theirs = Settings(algo, "exact", step=lambda k: t), partial(peer, given, t, count)
    clocks: list[Callable[[], float]] = [
        lambda: cost_to_gap(problem, settings, best).seconds,
        partial(seconds, theirs),
    ]
    ours, other = in_turns(clocks, rounds)
    ratio, peak = (
        np.median(other / ours),
        traced_peak(lambda: finished(problem, replace(settings, iters=20))),
    )
    return row(
        f"exact {algo.upper()} beside {name}, {given.config.name}",
        f"{ratio:.1f}× as fast ({duration(np.median(ours))} and {duration(np.median(other))}); "
        f"peaks {peak:.1f} and {traced_peak(partial(peer, given, t, 20)):.1f} MB",
        "1×",
        ratio >= 1,
    )


def _other_solvers(given: Any, rounds: int) -> dict:
    X, y, lam, positive = given.data.X, given.data.y, given.config.lam, given.config.name != "lasso"
    best = optimum(given.problem)

    def descend(tol: float) -> Array:
        model = Lasso(lam / len(y), fit_intercept=False, positive=positive, tol=tol, max_iter=10**6)
        return model.fit(X, y).coef_

    def model() -> None:
        b = cp.Variable(X.shape[1], nonneg=positive)
        objective = cp.Minimize(cp.sum_squares(X @ b - y) / 2 + lam * cp.norm1(b))
        cp.Problem(objective).solve("CLARABEL", tol_gap_rel=GAP)

    tolerances = (10.0**-k for k in range(1, 13))
    tol = next(e for e in tolerances if given.problem.objective(descend(e)) <= best * (1 + GAP))
    clocks: list[Callable[[], float]] = [
        lambda: cost_to_gap(given.config.build(given.data), Settings(prox="exact"), best).seconds,
        partial(seconds, partial(descend, tol)),
        partial(seconds, model),
    ]
    ours, learn, general = np.median(in_turns(clocks, rounds), axis=1)
    return row(
        f"exact, its own choices, beside other solvers, {given.config.name}",
        f"{duration(ours)}; scikit-learn takes {learn / ours:.2g}× that, "
        f"and CVXPY with Clarabel {general / ours:.0f}×",
    )
