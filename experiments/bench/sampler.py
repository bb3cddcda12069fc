"""One call of `hj_prox` beside PyTorch, and its memory as N grows."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import psutil
import torch

from hjrun import hj_prox
from hjrun.arrays import Array
from hjrun.settings import NORMALS

from .measuring import duration, in_turns, process_peak, row, seconds
from .torch_prox import torch_prox

TARGETS = {500: 2, 4096: 4, 13_237: 8}
T, DELTA = 0.01, 0.1
THEIRS = f"from {__package__}.torch_prox import *\ntorch_prox(torch.ones({{}}), 1, 1)"


def l1(y: Array) -> Array:
    """The sampled function."""
    return np.abs(y).sum(axis=1)


def run(quick: bool) -> Iterator[dict]:
    """Three sizes, and then memory."""
    before = psutil.cpu_times()
    for n, target in TARGETS.items():
        x = np.random.default_rng(0).standard_normal(n, np.float32)
        calls: list[Callable[[], Any]] = [
            partial(torch_prox, torch.from_numpy(x), T, DELTA),
            partial(_f_alone, np.tile(x, (2**17 // n, 1))),
            *(partial(hj_prox, l1, x, T, delta=DELTA, normals=name) for name in NORMALS),
        ]
        clocks = [partial(_per_call, call, 1 if quick else max(3, 50_000 // n)) for call in calls]
        theirs, f, *timed = in_turns(clocks, 1 if quick else 31)
        their_peak = process_peak(THEIRS.format(n))
        for name, ours in zip(NORMALS, timed, strict=True):
            ratio = np.median(theirs / ours)
            yield row(
                f"`hj_prox` with `{name}` beside PyTorch, n = {n:,}",
                f"{ratio:.1f}× as fast "
                f"({duration(np.median(ours))} and {duration(np.median(theirs))}), "
                f"and {theirs.min() / ours.min():.1f}× in the best round of each; "
                f"{np.median(ours / f):.1f}× the cost of f alone; "
                f"peaks {_peak(n, 1000, name):.0f} and {their_peak:.0f} MB",
                f"{target}×",
                ratio >= target,
            )
    after = psutil.cpu_times()
    stolen, used = after.steal - before.steal, after.user - before.user
    yield row(
        "time that the host withheld during those rows", f"{stolen / used:.0%} of the time used"
    )
    many = 2000 if quick else 100_000
    few, more = (_peak(13_237, samples, "table") for samples in (1000, many))
    yield row(
        f"peak memory of `hj_prox`, n = 13,237, N = 1,000 and {many:,}",
        f"{few:.0f} and {more:.0f} MB",
        "within 20%, under 400 MB",
        max(few, more) < min(1.2 * min(few, more), 400),
    )


def _peak(n: int, samples: int, normals: str) -> float:
    return process_peak(
        "import hjrun, numpy as np\n"
        f"hjrun.hj_prox(lambda y: abs(y).sum(1), np.ones({n}, 'f'), 1, delta=1, "
        f"samples={samples}, normals={normals!r})"
    )


def _f_alone(chunk: Array) -> None:
    """f on 1,000 samples that are already in the cache, on one core."""
    for first in range(0, 1000, len(chunk)):
        l1(chunk[: 1000 - first])


def _per_call(call: Callable[[], Any], count: int) -> float:
    # PyTorch's threads spin for a while after a call, and would slow whatever came next.
    time.sleep(0.05)
    call()
    return float(np.median([seconds(call) for _ in range(count)]))
