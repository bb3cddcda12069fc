"""Clocks, peak memory, and the problems that the benchmarks share."""

import math
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from hjrun.cli.launch import compose
from hjrun.cli.schema import typed
from hjrun.runs.inputs import Inputs, read_inputs
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.terms.problem import Problem

GAP = 1e-6


class Cost(NamedTuple):
    """What it took to reach a gap."""

    seconds: float
    evaluations: float
    iterations: float


def row(what: str, measured: str, target: str = "", met: Any = None) -> dict:
    """One line of the table. `met` is None where there is no target."""
    verdict = None if met is None else bool(met)
    return {"what": what, "measured": measured, "target": target, "met": verdict}


def seconds(call: Callable[[], Any]) -> float:
    """The wall time of one call."""
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def duration(time_taken: float) -> str:
    """Seconds or milliseconds, to three digits."""
    return f"{time_taken:.3g} s" if time_taken >= 1 else f"{1e3 * time_taken:.3g} ms"


def in_turns(clocks: Sequence[Callable[[], float]], rounds: int) -> np.ndarray:
    """Times (clocks, rounds). Taking turns lets a change in the machine's speed hit all alike."""
    return np.array([[clock() for clock in clocks] for _ in range(rounds)]).T


def traced_peak(call: Callable[[], Any]) -> float:
    """The most megabytes that Python and NumPy allocate during `call`."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process_peak(program: str) -> float:
    """The peak resident megabytes of a new Python process that runs `program`, on Linux."""
    # getrusage would report the parent's peak, which a child inherits.
    probe = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run(
        [sys.executable, "-c", f"{program}\n{probe}"], capture_output=True, text=True, check=True
    )
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def inputs(*overrides: str) -> Inputs:
    """The data and the problem of a command line."""
    config = typed(compose(list(overrides)))
    return read_inputs(config)


def finished(problem: Problem, settings: Settings) -> Run:
    """A run that has ended."""
    run = Run(Solver.of(problem, settings))
    run.advance()
    return run


def optimum(problem: Problem) -> float:
    """The objective of the exact solver, at a far tighter tolerance than any benchmark needs."""
    return finished(problem, Settings(prox="exact", tol=problem.tol / 100)).objective


def cost_to_gap(problem: Problem, settings: Settings, best: float, gap: float = GAP) -> Cost:
    """Set-up and iterations up to the first recorded one within `gap` of `best`, or inf."""
    began = time.perf_counter()
    run = Run(Solver.of(problem, settings))
    set_up = time.perf_counter() - began
    run.advance(lambda run: run.objective <= best + gap * abs(best))
    if run.objective > best + gap * abs(best):
        return Cost(math.inf, math.inf, math.inf)
    return Cost(set_up + run.seconds, run.evaluations, run.iteration)


def median_cost(given: Inputs, best: float, rounds: int, **settings: Any) -> Cost:
    """The median over seeds, each on a newly built problem so that no norm is cached."""
    costs = [
        cost_to_gap(given.config.build(given.data), Settings(seed=seed, **settings), best)
        for seed in range(rounds)
    ]
    return Cost(*map(median, zip(*costs, strict=True)))
