"""The paper's estimator

One call is `hj_prox` of ‖·‖₁ in float32 with N = 1,000, beside the same formula in PyTorch, each
on all cores and after compilation. The calls take turns, and a time is the median of 11 rounds.
The main job is the whole command `hjrun problem=lasso algo=pgd`, with NumPy, its BLAS and Numba
kept from using AVX-512, which many processors lack.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

from hjrun import hj_prox
from hjrun.arrays import Array
from hjrun.prox.hj import kernel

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
    yield _main_job(quick)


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


def _main_job(quick: bool) -> Row:
    words = ["problem=lasso", "algo=pgd", *(["iters=300"] if quick else [])]
    command = f"from hjrun.cli.main import main; raise SystemExit(main({words}))"
    with tempfile.TemporaryDirectory() as folder:

        def timed(program: str) -> Array:
            options: dict[str, Any] = {"cwd": folder, "env": _without_avx512(), "check": True}
            line = [sys.executable, "-c", program]
            return np.array(seconds(lambda: subprocess.run(line, capture_output=True, **options)))

        timed("import hjrun.prox.compiled")
        fast, plain = timed(command), timed(f"{NO_NUMBA}\n{command}")
    return _beside("the main job with `fast`, without AVX-512", fast, "the NumPy kernel", plain)


def _without_avx512() -> dict[str, str]:
    """An environment in which this processor is used as one that has only AVX2."""
    if not __cpu_features__.get("AVX512F"):
        return dict(os.environ)
    wide = [name for name in __cpu_dispatch__ if name.startswith(("AVX512", "X86_V4"))]
    return os.environ | {
        "NPY_DISABLE_CPU_FEATURES": " ".join(wide),
        "OPENBLAS_CORETYPE": "Haswell",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "",
    }
