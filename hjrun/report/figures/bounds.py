"""The figure of measured errors and weights against the paper's bounds."""

import json
from pathlib import Path

from hjrun.paper.bounds import ALPHA, PAPER_SAMPLES, SIZES, TABLES
from hjrun.report.figures.style import BLACK, BLUE, VERMILION, literal, saved_figure
from hjrun.runs.folder import read_trace


def draw_bounds(folder: Path, title: str, notice: str = "") -> None:
    """Write folder.png and folder.pdf from the tables in `folder`."""
    smoothing, sampling, weights = (read_trace(folder / name) for name in TABLES)
    sizes = json.loads((folder / SIZES).read_text())
    with saved_figure(folder, (11, 3.9), layout="constrained") as figure:
        left, middle, right = figure.subplots(1, 3)
        for axes, table, x, bound, sampled in (
            (left, smoothing, "delta", "bound √(ntδ)", f"N = {PAPER_SAMPLES:,} samples"),
            (middle, sampling, "samples", "Monte Carlo bound, from N = 8J/α", "N samples"),
        ):
            axes.loglog(table[x], table["bound"], "--", color=BLACK, label=bound)
            axes.loglog(table[x], table["sampled"], "o-", color=VERMILION, ms=3, label=sampled)
            axes.loglog(table[x], table["integral"], "s:", color=BLUE, ms=3, label="exact integral")
        points = f"{sizes['repeats']} points"
        left.set(title="Smoothing error", xlabel="δ", ylabel=f"error, largest of {points}")
        middle.set(title="Sampling error at δ = 1", xlabel="N")
        middle.set_ylabel(f"error, {1 - ALPHA:.0%} quantile of {points}")

        ratio = weights["ratio"]
        for key, colour, marker, measured, bound in (
            ("unsplit", VERMILION, "o", "f + g in one prox", "its bound J(f + g)"),
            ("split", BLUE, "s", "f and g apart, summed", "its bound J(f) + J(g)"),
        ):
            right.semilogy(ratio, weights[key], color=colour, marker=marker, ms=3, label=measured)
            line = "--" if key == "unsplit" else ":"
            right.semilogy(ratio, weights[f"{key}_bound"], line, color=colour, label=bound)
        right.set(title="Spread of the weights", xlabel="t/δ", ylabel="E[w²]/E[w]²")
        for axes in (left, middle, right):
            axes.legend()
        setting = f"f = ‖x‖₁/√n and g = ‖x‖₂, with n = {sizes['dimension']}, L = 1 and t = 1"
        figure.suptitle(literal(title, 120), fontsize=10.5, weight="bold")
        footer = (
            f"{notice} Simulated points. {setting}. The error is the distance to the prox of f."
        )
        figure.supxlabel(footer.strip(), fontsize=8)
