"""The numbers behind the plots: a median and a band over seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.runs.folder import read_trace
from hjrun.runs.sweeps.records import SCORED, Record
from hjrun.runs.sweeps.results import Results, Setting, measure

AXES = ("iteration", "evaluations", "seconds")
POINTS = 70  # On each curve: one in about five pixels of a chart.
TINY = 1e-300  # Stands for the gap of zero at the reference, which has no logarithm.
HUGE = 1e300  # Likewise for the infinite gap of divergence.


@dataclass(frozen=True)
class Band:
    """Arrays of one length: the median over seeds at each `x`, between the least and the most."""

    x: Array
    low: Array
    median: Array
    high: Array


def convergence(results: Results, setting: Setting) -> dict[str, Band]:
    """The gap by each of the AXES that the setting's traces have."""
    traces = [trace for run in setting.gaps if (trace := _trace(results, run))]
    bands = {}
    for axis in AXES:
        # An exact prox makes no evaluations.
        curves = [(t[axis][keep], t["gap"][keep]) for t in traces if (keep := t[axis] > 0).any()]
        if curves:
            bands[axis] = across_seeds(curves)
    return bands


def across_seeds(curves: Sequence[tuple[Array, Array]]) -> Band:
    """Interpolate each (x, gap) in logarithms. A run that has ended keeps its last gap."""
    start, end = max(x[0] for x, _ in curves), max(x[-1] for x, _ in curves)
    grid = np.geomspace(start, end, POINTS if end > start else 1)
    logs = [np.interp(np.log(grid), np.log(x), np.log(gap.clip(TINY, HUGE))) for x, gap in curves]
    gaps = np.exp(logs)
    return Band(grid, gaps.min(axis=0), np.median(gaps, axis=0), gaps.max(axis=0))


def _trace(results: Results, run: Record) -> dict[str, Array] | None:
    try:
        trace = read_trace(run.folder / "trace.csv")
        gap = results.references[run.problem].gap(trace["objective"])
        columns = {axis: np.nan_to_num(trace[axis], posinf=0) for axis in AXES}
    except (OSError, ValueError, KeyError):
        return None
    return {**columns, "gap": np.where(np.isnan(gap), np.inf, gap)}


def profile(results: Results, key: str, name: str) -> Band | None:
    """The final value of `name` along the one numeric `key` that was swept."""
    points = []
    for setting in results.settings:
        values = [
            gap if name == "gap" else measure(run, name)
            for run, gap in setting.gaps.items()
            if run.status in SCORED
        ]
        if values and all(map(math.isfinite, values)) and math.isfinite(setting.gap):
            points.append((setting.values[key], min(values), np.median(values), max(values)))
    return Band(*np.array(points, float).T) if len(points) > 1 else None
