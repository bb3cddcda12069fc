"""Panels that set several runs of one problem side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hjrun.errors import InputError
from hjrun.paper import fixed_point, measures
from hjrun.paper.measures import Result
from hjrun.report.figures import panels
from hjrun.report.figures.style import BLACK, COLOURS, GREY, literal

Runs = Mapping[str, Result]
# Lines differ in their dashes too, for print in grey.
DASHES = ("--", "-", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
# Gaps below this are rounding, or the error of the optimum itself.
LEAST_GAP = 1e-12
# A legend of more lines than this finds no free corner, and goes above the curves.
FEW = 3


def _styled(runs: Runs) -> list[tuple[str, Result, dict[str, Any]]]:
    """Each run's label and line. Blue dashes are kept for an exact method that comes first."""
    skip = next(iter(runs.values())).summary["prox"] != "exact"
    return [
        (literal(name), run, {"color": COLOURS[i % len(COLOURS)], "ls": DASHES[i % len(DASHES)]})
        for i, (name, run) in enumerate(runs.items(), skip)
    ]


def _by_iteration(axes: Axes, title: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 3, 4, 5, 10]))
    axes.set(title=title, xlabel="iteration")
    panels.leave_room(axes)
    if len(axes.lines) > FEW:
        panels.leave_room(axes)
        axes.legend(loc="upper right", ncols=2, fontsize=7, columnspacing=1)
    else:
        axes.legend(loc="best")


def solutions(row: Sequence[Axes], runs: Runs) -> None:
    """The truth or the exact solution, and then each run's solution, on one scale."""
    first = next(iter(runs.values()))
    data = first.summary["data"]
    if data["simulated"]:
        shown = [("truth (simulated)", first.array("truth"), BLACK)]
    else:
        shown = [("exact solution", first.optimum.array(), BLACK)]
    shown += [(name, run.array(), line["color"]) for name, run, line in _styled(runs)]
    points = [first.array("observed")] if data["layout"] == "signal" else []
    span = panels.limits([x for _, x, _ in shown] + points)
    for axes, (title, x, colour) in zip(row, shown, strict=True):
        panels.draw_solution(
            axes, x, data["layout"], span, colour, observed=next(iter(points), None)
        )
        axes.set_title(title)


def objective(row: Sequence[Axes], runs: Runs) -> None:
    """The objective by iteration, with the final values in the legend."""
    traces = [run.trace() for run in runs.values()]
    for (name, run, line), trace in zip(_styled(runs), traces, strict=True):
        label = f"{name}: {run.objective():.6g}"
        row[0].plot(trace["iteration"], trace["objective"], label=label, **line)
    panels.log_scale(row[0], [trace["objective"] for trace in traces])
    _by_iteration(row[0], "objective")


def gap_by(column: str) -> Callable[[Sequence[Axes], Runs], None]:
    """The panel of the relative gap to the optimum, against a column of the trace."""

    def draw(row: Sequence[Axes], runs: Runs) -> None:
        axes = row[0]
        best = min(min(run.objective(), run.optimum.objective()) for run in runs.values())
        for name, run, line in _styled(runs):
            trace = run.trace()
            x = trace[column] if trace[column].any() else trace["iteration"]
            gaps = np.maximum((trace["objective"] - best) / (abs(best) or 1.0), LEAST_GAP)
            final = f": {gaps[-1]:.2g}" if column == "iteration" else ""
            axes.plot(x, gaps, label=name + final, **line)
        axes.set(yscale="log", ylabel="relative gap to the optimum")
        if column == "iteration":
            _by_iteration(axes, "gap")
            return
        axes.set_xscale("log")
        axes.set_xlabel("CPU seconds" if column == "seconds" else "evaluations (exact: prox calls)")
        if column == "seconds":
            axes.legend(loc="center right", fontsize=7, borderaxespad=0)

    return draw


def fixed_point_residual(column: str) -> Callable[[Sequence[Axes], Runs], None]:
    """The panel of one of the residuals of exact DYS, at each run's iterates."""

    def draw(row: Sequence[Axes], runs: Runs) -> None:
        for name, run, line in _styled(runs):
            if not (run.folder / fixed_point.FILE).exists():
                raise InputError("The panel fixed_point is for problem=nn_lasso only.")
            trace = run.trace(fixed_point.FILE)
            label = f"{name}: {trace[column][-1]:.3g}"
            row[0].plot(trace["iteration"], trace[column], label=label, **line)
        row[0].set_yscale("log")
        _by_iteration(row[0], "fixed-point residual of exact DYS")

    return draw


def largest_groups(row: Sequence[Axes], runs: Runs) -> None:
    """Each run's three largest groups, by name."""
    axes, place = row[0], 0.0
    for name, run, line in _styled(runs):
        axes.text(0, place, f" {name}", weight="bold", va="center")
        for group, size in list(run.largest_groups().items())[:3]:
            place += 1
            axes.barh(place + 0.3, size, height=0.22, color=line["color"])
            axes.text(0, place + 0.12, f" {literal(group, 44)}: {size:.4g}", fontsize=8)
        place += 1.3
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(title="three largest groups", xlabel="norm", yticks=[], ylim=(place - 0.6, -0.5))


def scatter(row: Sequence[Axes], runs: Runs) -> None:
    """The second run's coefficients against the first's."""
    pair = _styled(runs)[:2]
    (across, first, _), (up, last, line) = pair[0], pair[-1]
    axes, x, y = row[0], first.array().ravel(), last.array().ravel()
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.plot(x, y, "o", color=line["color"], markersize=2.5, rasterized=len(x) > 2000)
    title = f"{len(x):,} coefficients, correlation {measures.correlation(x, y):.4f}"
    axes.set(title=title, xlabel=across, ylabel=up)
    axes.locator_params(nbins=5)


def ranking(row: Sequence[Axes], runs: Runs) -> None:
    """Each run's final gap and distance to the exact solution, to choose among settings."""
    places = range(len(runs))
    for axes, key in zip(row, ("gap", "distance"), strict=True):
        values = [100 * measures.MEASURES[key].take(run) for run in runs.values()]
        bars = axes.barh(places, np.nan_to_num(values, posinf=0), height=0.6)
        axes.bar_label(bars, [f" {value:.3g}%" for value in values], fontsize=7.5)
        axes.set(xlabel=f"{key} (%)", yticks=[], ylim=(len(runs) - 0.5, -0.5), xmargin=0.2)
    row[0].set_yticks(places, [literal(name) for name in runs], fontsize=7.5)
