"""The paper's estimator

One call is `hj_prox` of ‖·‖₁ in float32 with N = 1,000, beside the same formula in PyTorch, each
on all cores and after compilation. The calls take turns, and a time is the median of 11 rounds.
A run is the whole command, in each of 3 rounds. Its iterations are the summary's `seconds`, which
include loading Numba. The normals alone are those of the main job, by the compiled loop.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hjrun import hj_prox
from hjrun.arrays import Array
from hjrun.prox.hj import kernel
from hjrun.prox.hj.chunks import Chunks
from hjrun.runs.folder import read_summary

from ..measuring import Row, compared, in_turns, process_peak, seconds
from ..torch_prox import torch_prox

SIZES = (500, 4096, 13_237)
T, DELTA = 0.01, 0.1
NO_NUMBA = "import sys; sys.modules['numba'] = None"


def run(quick: bool) -> Iterator[Row]:
    """Single calls, their memory, and the main job."""
    assert kernel.compiled(), "These rows need the extra `fast`."
    for n in SIZES:
        yield from _calls(n, quick)
    many = 2000 if quick else 100_000
    few, more = _peak(1000), _peak(many)
    what = f"peak memory of a call with `fast`, n = {SIZES[-1]:,}, N = {many:,}"
    yield Row(what, f"{more:.0f} MB", f"N = 1,000: {few:.0f} MB", f"{more / few:.2f}× as much")
    yield from _runs(quick)


def _l1(y: Array) -> Array:
    return np.abs(y).sum(axis=1)


def _calls(n: int, quick: bool) -> Iterator[Row]:
    x = np.random.default_rng(0).standard_normal(n, np.float32)
    ours = partial(hj_prox, _l1, x, T, delta=DELTA, seed=0)
    calls: list[Callable[[], Any]] = [
        partial(torch_prox, torch.from_numpy(x), T, DELTA),
        ours,
        partial(ours, threads=1),
        partial(ours, threads=2),
        partial(_uncompiled, ours),
        partial(ours, normals="table"),
    ]
    clocks = [partial(_per_call, call, 1 if quick else max(3, 25_000 // n)) for call in calls]
    theirs, fast, one, two, plain, table = in_turns(clocks, 1 if quick else 11)
    yield _beside(f"a seeded call with `fast`, n = {n:,}", fast, "PyTorch", theirs)
    yield _beside("the same on two threads", two, "one thread", one)
    yield _beside("the same without `fast`", plain, "PyTorch", theirs)
    yield _beside("the same with `table`", table, "PyTorch", theirs)


def _beside(what: str, ours: Array, peer: str, theirs: Array) -> Row:
    return compared(what, float(np.median(ours)), peer, float(np.median(theirs)))


def _uncompiled(call: Callable[[], Any]) -> None:
    least, kernel.LARGE_CALL = kernel.LARGE_CALL, sys.maxsize
    call()
    kernel.LARGE_CALL = least


def _per_call(call: Callable[[], Any], count: int) -> float:
    # PyTorch's threads spin for a while after a call, and would slow whatever came next.
    time.sleep(0.05)
    call()
    return float(np.median([seconds(call) for _ in range(count)]))


def _peak(samples: int) -> float:
    return process_peak(
        "import hjrun, numpy as np\n"
        f"hjrun.hj_prox(lambda y: abs(y).sum(1), np.ones({SIZES[-1]}, 'f'), 1, delta=1, "
        f"samples={samples}, seed=0)"
    )


def _runs(quick: bool) -> Iterator[Row]:
    """The main job and total variation on one thread and on two, and the main job's normals."""
    jobs = {"the main job": "problem=lasso algo=pgd", "`problem=tv`": "problem=tv"}
    short = " iters=300" if quick else ""
    clocks = [
        partial(_command, f"{words}{short} threads={threads}")
        for words in jobs.values()
        for threads in (1, 2)
    ]
    clocks.append(partial(_normals_alone, 300 if quick else 10_000))
    clocks.append(partial(_command, f"{jobs['the main job']}{short} threads=2", NO_NUMBA))
    _command("problem=lasso iters=300")  # Compiles the loops.
    rounds = [[clock() for clock in clocks] for _ in range(1 if quick else 3)]
    *times, normals, uncompiled = np.median(rounds, axis=0)
    for name, one, two in zip(jobs, times[::2], times[1::2], strict=True):
        yield compared(f"{name} on two threads: its iterations", two[1], "one thread", one[1])
        yield compared("the same: the whole command", two[0], "one thread", one[0])
    yield compared(
        "the main job's iterations on one thread", times[0][1], "drawing alone", normals[1]
    )
    yield compared("the main job's iterations", times[1][1], "without `fast`", uncompiled[1])


def _command(words: str, before: str = "") -> tuple[float, float]:
    """The seconds of the whole command, and of its iterations."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*words.split(), f"hydra.run.dir={folder}"]
        program = f"{before}\nfrom hjrun.cli.main import main; raise SystemExit(main({arguments}))"
        line = [sys.executable, "-c", program]
        whole = seconds(lambda: subprocess.run(line, capture_output=True, check=True))
        return whole, read_summary(Path(folder))["seconds"]


def _normals_alone(iterations: int) -> tuple[float, float]:
    loops, bits = kernel.compiled(), np.random.SFC64(0)
    chunks = Chunks.of((0,), 1000, 500)
    loops.box_muller(bits, 2)
    began = time.perf_counter()
    for _ in range(iterations * chunks.lanes):
        loops.box_muller(bits, chunks.rows * chunks.size)
    return (time.perf_counter() - began,) * 2
