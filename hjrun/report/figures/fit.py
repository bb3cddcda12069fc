"""The figure of a fit to users' data: what was found, how well it fits, and how it was reached."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hjrun.arrays import Array
from hjrun.report.figures import agreement, panels
from hjrun.report.figures.path import draw_choice
from hjrun.report.figures.saved import optional, solution_names
from hjrun.report.figures.style import BLUE, GREY, VERMILION, literal, saved_figure
from hjrun.runs.folder import read_table, read_trace
from hjrun.terms import catalogue

# So many coefficients, or groups, are shown.
LARGEST = 15
PANEL_WIDTH = 3.0  # Inches, which a figure without its last panel is narrower by.


def draw_fit(folder: Path, summary: dict[str, Any]) -> None:
    """Write figure.png and figure.pdf from the files in `folder`."""
    solution, z, y = (np.load(folder / f"{n}.npy") for n in ("solution", "linear", "observed"))
    layout, loss = summary["data"]["layout"], catalogue.loss(summary["loss"]["name"])
    nonzero, classes = summary["nonzero"] or {}, summary["data"]["classes"]
    pair = layout == "image" or nonzero.get("groups")
    widths = [1.0, 1.0] if pair else [2.2 if layout == "signal" else 1.0]
    trace = read_trace(folder / "trace.csv")
    # The start and one iteration make no curve.
    has_curve = "path" in summary or len(trace["iteration"]) > 1
    size, ratios = (12 - PANEL_WIDTH * (not has_curve), 3.8), [*widths, 1, *[1] * has_curve]
    with saved_figure(folder / "figure", size, layout="constrained") as figure:
        row = list(figure.subplots(1, len(ratios), width_ratios=ratios))
        found, fits = row[: len(widths)], row[len(widths)]
        if layout == "image":
            _draw_images(found, y, loss.predict(solution))
        elif layout == "signal":
            fitted, names = loss.predict(z), solution_names(folder)
            span = panels.limits([fitted, y])
            shown: Any = {"names": names, "observed": y, "times": optional(folder / "times.npy")}
            panels.draw_solution(found[0], fitted, layout, span, VERMILION, **shown)
            found[0].set_title("data and fit")
        else:
            _draw_coefficients(found[0], solution, folder, nonzero)
            for axes in found[1:]:
                _draw_bars(axes, nonzero["groups"], np.array(nonzero["group_norms"]), "groups")
                axes.set_xlabel("norm")
        agreement.draw(fits, loss, z, y, classes)
        if "path" in summary:
            draw_choice(row[-1], folder, summary)
        elif has_curve:
            _draw_convergence(row[-1], trace, summary)
        figure.suptitle(title(summary) + ("" if has_curve else f"\n{_ending(summary)}"))


def title(summary: dict[str, Any]) -> str:
    """The problem and its data, with any loss or penalty that is not the problem's own."""
    name, loss = summary["problem"]["name"], summary.get("loss", {}).get("name", "squared")
    if terms := [*[f"{loss} loss"] * (loss != "squared"), *summary.get("penalty", ())]:
        name += f" ({' + '.join(terms)})"
    return f"{literal(name)} on {literal(summary['data']['source'], 110 - len(name[:80]))}"


def _draw_images(row: list[Axes], observed: Array, fitted: Array) -> None:
    for axes, image, name in zip(row, (observed, fitted), ("data", "fit"), strict=True):
        panels.draw_solution(axes, image, "image", panels.limits([observed]), VERMILION)
        axes.set_title(name)


def _draw_coefficients(axes: Axes, solution: Array, folder: Path, nonzero: dict[str, Any]) -> None:
    """The summary's `nonzero` coefficients, in its order, which is that of their effects."""
    header, listed, order = (
        read_table(folder / "solution.csv")[0],
        nonzero["coefficients"],
        nonzero["columns"],
    )
    axes.set_xlabel("coefficient, in the order of effect" * (solution.ndim == 1))
    if (scale := optional(folder / "scale.npy")) is not None:
        solution = (solution.T * scale).T
        axes.set_xlabel("per standard deviation of the column")
    names = [name if isinstance(name, str) else f"column {name}" for name in listed]
    if solution.ndim == 1 or not names:
        _draw_bars(axes, names, solution.ravel()[order], "coefficients")
        return
    shown, size = solution[order[:LARGEST]], np.abs(solution).max()
    image = axes.imshow(shown, cmap="RdBu_r", vmin=-size, vmax=size, aspect="auto")
    axes.figure.colorbar(image, ax=axes)
    _name_rows(axes, names, "coefficients")
    if len(header) - 1 <= LARGEST:
        labels = [literal(name, 12) for name in header[1:]]
        axes.set_xticks(range(len(labels)), labels, fontsize=7, rotation=90 * (len(labels) > 4))


def _draw_bars(axes: Axes, names: list[str], values: Array, what: str) -> None:
    shown = values[:LARGEST]
    bars = axes.barh(range(len(shown)), shown, color=[VERMILION if v > 0 else BLUE for v in shown])
    # A column in large units may have the largest effect, and a bar too short to see.
    axes.bar_label(bars, fmt="{:.3g}", fontsize=7, padding=2)
    axes.use_sticky_edges = False
    axes.margins(x=0.3)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_ylim(max(len(shown), 5) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    _name_rows(axes, names, what)


def _name_rows(axes: Axes, names: list[str], what: str) -> None:
    labels = [literal(name, 28) for name in names[:LARGEST]]
    axes.set_yticks(range(len(labels)), labels, fontsize=7.5)
    text = f"nonzero {what}" if names else f"all {what} are zero"
    axes.set_title(f"largest of {len(names):,} {text}" if len(names) > LARGEST else text)


def _ending(summary: dict[str, Any]) -> str:
    bound = "" if summary["gap_bound"] is None else f", gap ≤ {summary['gap_bound']:.1e}"
    return f"{summary['status']}{bound}"


def _draw_convergence(axes: Axes, trace: dict[str, Array], summary: dict[str, Any]) -> None:
    """The objective above its last value, or the objective itself where that shows nothing."""
    first, final = summary["start_objective"], summary["objective"]
    steps = np.append(0, trace["iteration"])
    values = np.append(np.nan if first is None else first, trace["objective"])
    excess = (values - final) / (abs(final) or 1.0) if final is not None else 0 * steps
    above = np.isfinite(excess) & (excess > 0)
    if above.sum() > 2:
        axes.plot(steps[above], excess[above], ".-", color=VERMILION, markersize=3)
        panels.log_scale(axes, [excess[above]])
        axes.set_ylabel("relative excess over the final objective")
    else:
        axes.plot(steps, values, ".-", color=VERMILION)
        axes.set_ylabel("objective")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set(title=_ending(summary), xlabel="iteration")
    axes.set_xlim(-0.05 * max(steps[-1], 1), 1.05 * max(steps[-1], 1))
