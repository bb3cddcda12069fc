"""Published problems with no structure

Each is one plain function, moved by a random vector so that no probe of zero or of a symmetry finds
its minimiser. The table counts the values and the time until some value is within 1e-6 of the
optimum, relative to it, or to the first value where the optimum is 0. hjrun has no setting, and its
probes count. Its confirming run comes later, and does not. CMA-ES begins with a spread of half the
start's largest entry. SciPy's is the best of BFGS, Powell and adaptive Nelder-Mead, each restarted
where it stops. A peer gets 30 times hjrun's values, or 100,000 if that is more, within 45 s for
CMA-ES and 6 s for each of SciPy's.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import cma
import numpy as np
from scipy.optimize import minimize

import hjrun
from hjrun.arrays import Array
from hjrun.data import published
from hjrun.data.published import Published

from ..measuring import Row, duration, times

GAP = 1e-6
BUDGET = 30  # A peer's values, as a multiple of hjrun's,
LEAST_BUDGET = 100_000  # and at least.
CMA_SECONDS = 45.0
SCIPY_SECONDS = 6.0  # For each of its methods, which take far less time for a value.
SIZES = {
    published.chained_cb3: (2, 50, 200),
    published.chained_lq: (2, 50, 200),
    published.maxquad: (10,),
    published.maxq: (20,),
    published.maxl: (20,),
    published.nesterov: (25,),
    published.goffin: (50,),
    published.mxhilb: (50,),
}
SCIPY = {
    "BFGS": {"gtol": 0},
    "Powell": {"xtol": 1e-10, "ftol": 1e-12},
    "Nelder-Mead": {"adaptive": True, "xatol": 1e-10, "fatol": 1e-12},
}


class Done(BaseException):
    """Ends a run. hjrun would take any ordinary exception for a fault of the function."""


class Cost(NamedTuple):
    """What a method spent. Tuples of these sort with the best first."""

    gap: float  # No less than GAP.
    values: int
    seconds: float
    name: str


def run(quick: bool) -> Iterator[Row]:
    """Two rows for each problem."""
    problems = [(n, make) for make, sizes in SIZES.items() for n in sizes if n == 2 or not quick]
    for n, make in sorted(problems, key=lambda pair: pair[0]):
        problem = make(n)
        ours = _cost(problem, "hjrun", _hjrun, np.inf, np.inf)
        if ours.gap > GAP:
            raise RuntimeError(f"{make.__name__}: the solve misses the optimum")
        most = max(BUDGET * ours.values, LEAST_BUDGET)
        seconds = (0.2, 0.2) if quick else (CMA_SECONDS, SCIPY_SECONDS)
        scipy = min(_cost(problem, name, partial(_scipy, name), most, seconds[1]) for name in SCIPY)
        for peer in (_cost(problem, "CMA-ES", _cma, most, seconds[0]), scipy):
            yield _row(f"{make.__name__}, n = {n}", ours, peer)


def _cost(problem: Published, name: str, method: Callable, most: float, seconds: float) -> Cost:
    count, least, began = 0, np.inf, time.perf_counter()
    target = problem.optimum + GAP / problem.gap(problem.optimum + 1)
    shift = np.random.default_rng(0).standard_normal(len(problem.start))

    def counted(x: Array) -> Array:
        nonlocal count, least
        values = problem.function(x - shift)
        count, least = count + values.size, np.fmin(least, values.min())
        if least <= target or count >= most or time.perf_counter() > began + seconds:
            raise Done
        return values

    with suppress(Done), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        method(counted, problem.start + shift)
    return Cost(max(problem.gap(float(least)), GAP), count, time.perf_counter() - began, name)


def _row(what: str, ours: Cost, peer: Cost) -> Row:
    def spent(cost: Cost) -> str:
        return f"{cost.values:,} values, {duration(cost.seconds)}"

    def ratio(mine: float, theirs: float, unit: str) -> str:
        if theirs < mine:
            return f"**{times(mine / theirs)} its {unit}**"
        return f"1/{times(theirs / mine)[:-1]} of its {unit}"

    if peer.gap > GAP:
        return Row(what, spent(ours), f"{peer.name}: {spent(peer)}", f"it stops at {peer.gap:.0e}")
    both = ratio(ours.values, peer.values, "values"), ratio(ours.seconds, peer.seconds, "time")
    return Row(what, spent(ours), f"{peer.name}: {spent(peer)}", ", ".join(both))


def _hjrun(f: Callable, start: Array) -> None:
    hjrun.solve([hjrun.Term(f)], start)


def _cma(f: Callable, start: Array) -> None:
    strategy = cma.CMAEvolutionStrategy(start, np.abs(start).max() / 2, {"seed": 1, "verbose": -9})
    while True:
        points = strategy.ask()
        strategy.tell(points, f(np.array(points)).tolist())


def _scipy(name: str, f: Callable, start: Array) -> None:
    while True:
        start = minimize(f, start, method=name, options=SCIPY[name]).x
