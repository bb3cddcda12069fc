"""Beside black-box methods

Penalties that are known only by their values, on 100 × 60 regressions. CMA-ES and Powell's method
see the whole objective as a black box, so they do not use the gradient of the loss. They stop at a
gap of 1e-6, or after 3 s, and the table has the better one.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cma
import cvxpy as cp
import numpy as np
from scipy.optimize import minimize

from hjrun.arrays import Array
from hjrun.runs.inputs import Inputs
from hjrun.settings import Settings

from ..measuring import Row, compared, finished, inputs
from ..race import median_time

GAP, LIMIT = 1e-6, 3.0


def linf(x: Array) -> Array:
    return np.abs(x).max(axis=-1)


def exclusive(x: Array) -> Array:
    return np.abs(x).sum(axis=-1) ** 2


def fused(x: Array) -> Array:
    return np.abs(np.diff(x)).sum(axis=-1)


# The weight, the block's size, and the penalty of one block in CVXPY.
CASES: dict[str, tuple[float, int, Callable]] = {
    "linf": (30, 5, cp.norm_inf),
    "exclusive": (2, 10, lambda b: cp.norm1(b) ** 2),
    "fused": (10, 60, lambda b: cp.norm1(cp.diff(b))),
}


class Done(Exception):
    """Ends a peer's run."""


@dataclass
class Objective:
    """The whole objective, on one point or a stack. It ends the run at the gap or the deadline."""

    value: Callable[[Array], Array]
    best: float
    deadline: float
    gap: float = np.inf

    def __call__(self, x: Array) -> Array:
        values = self.value(x)
        self.gap = min(self.gap, values.min() / self.best - 1)
        if self.gap <= GAP or time.perf_counter() > self.deadline:
            raise Done
        return values


def run(quick: bool) -> Iterator[Row]:
    """The three cases."""
    for name in CASES:
        given, best, source = _case(name)
        solve, peers = partial(finished, given.problem, Settings()), []
        if solve().objective > best * (1 + GAP):
            raise RuntimeError(f"{name}: the solve misses the optimum")
        for label, peer in (("CMA-ES", _cma), ("Powell", _powell)):
            began = time.perf_counter()
            f = Objective(_plain(given, name), best, began + (0.1 if quick else LIMIT))
            with suppress(Done):
                peer(f, given.problem.start)
            peers.append((max(f.gap, GAP), time.perf_counter() - began, label))
        gap, spent, label = min(peers)
        yield compared(f"{name}, {source}", median_time(solve), label, spent, gap > GAP)


def _case(name: str) -> tuple[Inputs, float, str]:
    lam, block, modelled = CASES[name]
    words = ["problem=custom", f"problem.penalty={__name__}:{name}"]
    words += [f"problem.lam={lam}", f"problem.block={block}"]
    if folder := os.environ.get("HJRUN_BENCH_CASES"):
        case = Path(folder) / f"custom_{name}"
        given = inputs(*words, f"data.X='{case}/X.npy'", f"data.y='{case}/y.npy'")
        return given, json.loads((case / "case.json").read_text())["optimum"], "reference case"
    given = inputs(*words)
    b = cp.Variable(given.problem.start.size)
    penalty = sum(modelled(b[i : i + block]) for i in range(0, b.size, block))
    model = cp.Problem(
        cp.Minimize(cp.sum_squares(given.data.X @ b - given.data.y) / 2 + lam * penalty)
    )
    return given, model.solve("CLARABEL", tol_gap_rel=1e-10), "simulated"


def _plain(given: Inputs, name: str) -> Callable[[Array], Array]:
    """The objective without the product's checks, which would slow the peers."""
    (lam, block, _), penalty, X = CASES[name], globals()[name], np.asarray(given.data.X)

    def objective(x: Array) -> Array:
        penalties = penalty(x.reshape(*x.shape[:-1], -1, block)).sum(axis=-1)
        return 0.5 * ((x @ X.T - given.data.y) ** 2).sum(axis=-1) + lam * penalties

    return objective


def _cma(f: Objective, start: Array) -> None:
    strategy = cma.CMAEvolutionStrategy(start, 0.3, {"seed": 1, "verbose": -9})
    while True:
        points = strategy.ask()
        strategy.tell(points, f(np.array(points)).tolist())


def _powell(f: Objective, start: Array) -> None:
    """Restarts from where it stops, with fresh directions."""
    step = partial(minimize, f, method="Powell", options={"xtol": 1e-10, "ftol": 1e-12})
    while True:
        start = step(start).x
