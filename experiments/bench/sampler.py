"""One call of `hj_prox` beside PyTorch, and its memory as N grows."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch

from hjrun import hj_prox
from hjrun.arrays import Array

from .measuring import duration, in_turns, process_peak, row, seconds
from .torch_prox import torch_prox

TARGETS = {500: 2, 4096: 4, 13_237: 8}
T, DELTA = 0.01, 0.1
OURS = (
    "import hjrun, numpy as np\n"
    "hjrun.hj_prox(lambda y: abs(y).sum(1), np.ones({}, 'f'), 1, delta=1, samples={})"
)
THEIRS = f"from {__package__}.torch_prox import *\ntorch_prox(torch.ones({{}}), 1, 1)"


def l1(y: Array) -> Array:
    """The sampled function."""
    return np.abs(y).sum(axis=1)


def run(quick: bool) -> Iterator[dict]:
    """Three sizes, and then memory."""
    for n, target in TARGETS.items():
        x = np.random.default_rng(0).standard_normal(n, np.float32)
        calls = [
            partial(hj_prox, l1, x, T, delta=DELTA),
            partial(torch_prox, torch.from_numpy(x), T, DELTA),
            partial(_f_alone, np.tile(x, (2**17 // n, 1))),
        ]
        clocks = [partial(_per_call, call, 1 if quick else max(3, 50_000 // n)) for call in calls]
        ours, theirs, f = in_turns(clocks, 1 if quick else 11)
        ratio, peaks = np.median(theirs / ours), (OURS.format(n, 1000), THEIRS.format(n))
        yield row(
            f"`hj_prox` beside PyTorch, n = {n:,}",
            f"{ratio:.1f}× as fast "
            f"({duration(np.median(ours))} and {duration(np.median(theirs))}); "
            f"{np.median(ours / f):.1f}× the cost of f alone; "
            f"peaks {process_peak(peaks[0]):.0f} and {process_peak(peaks[1]):.0f} MB",
            f"{target}×",
            ratio >= target,
        )
    many = 2000 if quick else 100_000
    few, more = (process_peak(OURS.format(13_237, samples)) for samples in (1000, many))
    yield row(
        f"peak memory of `hj_prox`, n = 13,237, N = 1,000 and {many:,}",
        f"{few:.0f} and {more:.0f} MB",
        "within 20%, under 400 MB",
        max(few, more) < min(1.2 * min(few, more), 400),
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
