"""Panels for a grid of runs over algorithms, steps and sample counts."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from hjrun.paper import measures
from hjrun.paper.measures import Result
from hjrun.report.figures.comparisons import DASHES, LEAST_GAP, Runs
from hjrun.report.figures.run import method
from hjrun.report.figures.style import COLOURS

MARKERS = "os^Dv"


def _by_method(runs: Runs) -> Iterator[tuple[str, list[Result], dict]]:
    """Each method's name, runs and line."""
    methods: dict[str, list[Result]] = {}
    for run in runs.values():
        methods.setdefault(method(run.summary["algo"], run.summary["prox"]), []).append(run)
    for i, (name, own) in enumerate(methods.items(), 1):
        yield name, own, {"color": COLOURS[i % len(COLOURS)], "ls": DASHES[i % len(DASHES)]}


def grid(row: Sequence[Axes], runs: Runs) -> None:
    """The final gap against the step, with a line for each method and N."""
    axes, steps = row[0], set()
    for name, own, line in _by_method(runs):
        points: dict[int, list[tuple[float, float]]] = {}
        for run in own:
            step = run.summary["step"] * (run.summary["lipschitz"] or 1.0)
            samples = int(run.trace()["samples"][-1])
            points.setdefault(samples, []).append((step, max(measures.gap(run), LEAST_GAP)))
            steps.add(float(f"{step:.3g}"))
        for i, (samples, pairs) in enumerate(sorted(points.items())):
            marks: dict = line | {"marker": MARKERS[i % len(MARKERS)], "ms": 4, "fillstyle": "none"}
            axes.plot(*np.transpose(sorted(pairs)), label=f"{name}, N = {samples}", **marks)
    axes.set(xscale="log", yscale="log", title="final gap", xlabel="step × L")
    axes.set_ylabel("relative gap to the optimum")
    axes.set_xticks(sorted(steps), [f"{step:g}" for step in sorted(steps)])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)


def best_by(column: str) -> Callable[[Sequence[Axes], Runs], None]:
    """The panel of the least gap that any run of a method has reached, by a column of the trace."""
    unit = "CPU seconds" if column == "seconds" else column

    def draw(row: Sequence[Axes], runs: Runs) -> None:
        for name, own, line in _by_method(runs):
            costs = np.concatenate([run.trace()[column] for run in own])
            gaps = np.concatenate([measures.gaps(run) for run in own]).clip(min=LEAST_GAP)
            order = np.argsort(costs)
            least = np.fmin.accumulate(gaps[order])
            row[0].step(costs[order], least, where="post", label=name, **line)
        row[0].set(xscale="log", yscale="log", title="best of the grid", xlabel=unit)
        row[0].legend(loc="lower left")

    return draw
