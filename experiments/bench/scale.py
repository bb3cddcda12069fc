"""Larger problems, the command's memory, and its start-up."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hjrun.cli.launch import compose
from hjrun.cli.schema import typed
from hjrun.runs.inputs import read_inputs
from hjrun.runs.settings import solver_for
from hjrun.settings import Settings
from hjrun.solver.loop import Run

from .measuring import duration, finished, in_turns, inputs, process_peak, row, seconds, traced_peak

TENFOLD = {"lasso": "[250,5000]", "trend_filtering": "[2560]", "tv": "[200,200]"}
LARGEST = {"tv": "[512,512]", "trend_filtering": "[100000]"}
ITERATIONS = {"exact": 60, "tracked": 60, "hj": 6}
GROWTH = 13


def run(quick: bool) -> Iterator[dict]:
    """Growth with size, the largest sizes, memory and start-up."""
    rounds = 1 if quick else 5
    for name, size in TENFOLD.items():
        growth = {prox: _growth(name, size, prox, rounds) for prox in ITERATIONS}
        yield row(
            f"time per iteration and memory, {name} at {size}",
            "; ".join(f"{prox} {t:.1f}× and {m:.1f}×" for prox, (t, m) in growth.items()),
            f"{GROWTH}×",
            np.max(list(growth.values())) <= GROWTH,
        )
    for name, size in LARGEST.items():
        problem = inputs(f"problem={name}", f"data.size={size}").problem
        ended = finished(problem, Settings(iters=2 if quick else None))
        measured = f"{ended.status} in {ended.iteration:,} iterations, {duration(ended.seconds)}"
        yield row(f"tracked, {name} at {size}", measured, "runs", np.isfinite(ended.objective))
    with tempfile.TemporaryDirectory() as folder:
        place = (f"hydra.run.dir={folder}", "overwrite=true")
        words = ["problem=overlapping_group_lasso", "algo=dys", "iters=2", *place]
        program = "from hjrun.cli.main import main\nassert main({}) == 0"
        many = 2000 if quick else 100_000
        few, more = (process_peak(program.format([*words, f"samples.n={n}"])) for n in (1000, many))
        yield row(
            f"peak memory of the command, 13,237 genes, N = 1,000 and {many:,}",
            f"{few:.0f} and {more:.0f} MB",
            "within 20%, under 400 MB",
            max(few, more) < min(1.2 * min(few, more), 400),
        )
        tiny = ["problem=lasso", "iters=10", *place]
        for what, arguments, limit in (
            ("`--help`", ["--help"], 0.7),
            ("a tiny run with its figure", tiny, 3),
        ):
            command = [sys.executable, "-m", "hjrun", *arguments]
            start = partial(subprocess.run, command, check=True, capture_output=True)
            spent = float(np.median([seconds(start) for _ in range(rounds)]))
            yield row(f"start-up, {what}", duration(spent), f"{limit} s", spent <= limit)


def _growth(name: str, size: str, prox: str, rounds: int) -> tuple[float, float]:
    """How time per iteration, and the memory of the data and the run, grow from the usual size."""
    words = [f"problem={name}", f"prox={prox}", f"iters={ITERATIONS[prox]}", "tol=0"]
    usual = typed(compose(words))
    large = replace(usual, data=typed(compose([*words, f"data.size={size}"])).data)

    def clock(config: Any) -> float:
        run = Run(solver_for(config, read_inputs(config).problem))
        run.advance()
        return run.seconds

    clocks = [partial(clock, config) for config in (usual, large)]
    before, after = in_turns(clocks, rounds)
    return float(np.median(after / before)), traced_peak(clocks[1]) / traced_peak(clocks[0])
