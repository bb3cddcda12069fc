"""A finished run of a study, and the numbers that claims are judged by."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, norm, ratio
from hjrun.paper import fixed_point
from hjrun.runs.folder import read_summary, read_trace
from hjrun.status import Status


@dataclass
class Result:
    """A run's folder, and the folder of the exact solution of the same problem."""

    folder: Path
    optimum_folder: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_summary(self.folder)

    @cached_property
    def optimum(self) -> "Result":
        return Result(self.optimum_folder, self.optimum_folder)

    def array(self, name: str = "solution") -> Array:
        """One of the folder's .npy files."""
        return np.load(self.folder / f"{name}.npy")

    def trace(self, name: str = "trace.csv") -> dict[str, Array]:
        """One of the folder's tables by iteration."""
        return read_trace(self.folder / name)

    def objective(self, progress: float = 1.0) -> float:
        """The objective at that share of the run's iterations. A diverged run has none."""
        if self.summary["status"] == Status.DIVERGED:
            return math.inf
        if progress == 1:
            return self.summary["objective"]
        trace = self.trace()
        iteration = progress * self.summary["iterations"]
        return float(np.interp(iteration, trace["iteration"], trace["objective"]))

    def largest_groups(self) -> dict[str, float]:
        """The norm of each group that is not zero, largest first."""
        nonzero = self.summary["nonzero"] or {}
        return dict(zip(nonzero.get("groups", ()), nonzero.get("group_norms", ()), strict=True))


# For each run's name, a result per seed.
Results = Mapping[str, Sequence[Result]]


def gap(run: Result, progress: float = 1.0) -> float:
    """The objective's excess over the optimum, as a share of the optimum."""
    best = run.optimum.objective()
    return ratio(run.objective(progress) - best, abs(best))


def gaps(run: Result) -> Array:
    """The gap at each iteration of the trace."""
    best = run.optimum.objective()
    return (run.trace()["objective"] - best) / (abs(best) or 1.0)


def _cost(column: str) -> Callable[[Result, float], float]:
    """The measure that reads `column` of the trace where the gap first falls to a level."""
    return lambda run, level: float(run.trace()[column][gaps(run) <= level].min(initial=math.inf))


def distance(run: Result) -> float:
    """The distance to the exact solution, as a share of that solution's norm."""
    exact = run.optimum.array()
    return ratio(norm((run.array() - exact).ravel()), norm(exact.ravel()))


def correlation(x: Array, y: Array) -> float:
    """Pearson's correlation, or NaN if either vector is constant."""
    return float(np.corrcoef(x, y)[0, 1]) if x.std() and y.std() else math.nan


def _beside_baseline(run: Result) -> float:
    baseline = run.summary["baseline"]
    return math.inf if baseline is None else abs(baseline["gap"])


def baseline_objective(run: Result) -> float:
    """The objective of the exact method beside the run, or inf if it has none."""
    return (run.summary["baseline"] or {}).get("objective", math.inf)


def _spurious(run: Result) -> float:
    sizes, acting = np.abs(run.array()), run.array("truth") != 0
    return ratio(float(sizes[~acting].max(initial=0)), float(sizes[acting].min()))


def _lag(run: Result) -> float:
    if run.summary["baseline"] is None:
        return math.inf
    level, needed = 1.01 * run.objective(), []
    for trace in (run.trace(), run.trace("baseline_trace.csv")):
        needed.append(float(trace["iteration"][trace["objective"] <= level].min(initial=math.inf)))
    return needed[0] / needed[1]


def _same_groups(run: Result) -> float:
    ours, exact = (list(result.largest_groups())[:3] for result in (run, run.optimum))
    return len(set(ours) & set(exact))


class Measure(NamedTuple):
    name: str
    meaning: str
    take: Callable[..., float]  # From a Result, and a check's progress or level if it has one.
    form: str = ".4g"  # A format, or "%" for three digits of a percentage.

    def shown(self, value: float) -> str:
        """`value` as the table writes it."""
        if self.form != "%":
            return format(value, self.form)
        return f"{100 * value:.3g}%" if abs(value) < 1 else f"{float(f'{100 * value:.3g}'):,.0f}%"


MEASURES = {
    "objective": Measure("objective", "its value at the last iterate", Result.objective, ".6g"),
    "baseline_objective": Measure(
        "exact objective",
        "that of the exact method with the same steps and iteration count",
        baseline_objective,
        ".6g",
    ),
    "iterations": Measure(
        "iterations", "those taken until the gap first falls so far", _cost("iteration"), ",.0f"
    ),
    "seconds": Measure(
        "CPU seconds", "on one thread, until the gap first falls so far", _cost("seconds"), ".3g"
    ),
    "gap": Measure("gap", "the objective's excess over the optimum, relative to it", gap, "%"),
    "baseline": Measure(
        "baseline gap",
        "the relative difference from the objective of the exact method with the same steps and "
        "iteration count",
        _beside_baseline,
        "%",
    ),
    "distance": Measure(
        "distance", "the distance to the exact solution, relative to its norm", distance, "%"
    ),
    "spurious": Measure(
        "spurious size",
        "the largest coefficient that is truly zero, over the smallest that is not",
        _spurious,
        "%",
    ),
    "lag": Measure(
        "iteration ratio",
        "the iterations that the run takes to come within 1% of its final objective, over those "
        "that the exact method with the same steps takes to reach that level",
        _lag,
    ),
    "residual": Measure(
        "residual",
        "the fixed-point residual of exact DYS at the last iterate",
        lambda run: float(run.trace(fixed_point.FILE)["residual"][-1]),
    ),
    "correlation": Measure(
        "correlation",
        "Pearson's, between the coefficients and those of the exact solution",
        lambda run: correlation(run.array(), run.optimum.array()),
    ),
    "groups": Measure(
        "shared groups",
        "how many of the three largest groups are among the exact solution's three largest",
        _same_groups,
    ),
}
