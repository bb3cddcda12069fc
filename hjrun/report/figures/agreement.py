"""How a fit agrees with the rows that it was fitted to, in the way that suits its loss."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hjrun.arrays import Array
from hjrun.report.figures.style import BLUE, COLOURS, GREY, literal
from hjrun.terms.loss.base import Loss

# More points than this are thinned out evenly.
MOST_POINTS = 20_000


def draw(axes: Axes, loss: Loss, z: Array, y: Array, classes: list[str] | None) -> None:
    """The panel for the linear predictor `z`. Where `y` is NaN, a row was left out."""
    if loss.response not in ("classes", "survival"):
        z, y = z.ravel(), y.ravel()
    used = np.column_stack([np.isfinite(z), np.isfinite(y)]).all(axis=1)
    z, y, names = z[used], y[used], classes or []
    if not len(y):
        axes.set_axis_off()
    elif loss.response == "survival":
        _draw_survival(axes, z, y)
    elif loss.response == "binary":
        _draw_roc(axes, [(names[1], z, y == 1)])
    elif loss.response == "classes":
        scores = loss.predict(z).T[: len(COLOURS)]
        _draw_roc(axes, [(names[k], score, y == k) for k, score in enumerate(scores)])
    else:
        every = math.ceil(len(y) / MOST_POINTS)
        _draw_scatter(axes, loss.predict(z[::every]), y[::every])


def roc(score: Array, positive: np.ndarray) -> tuple[Array, Array, float]:
    """The false and true positive rates, and the area under them. Tied rows move together."""
    ranks = np.unique(-score, return_inverse=True)[1]
    counts = (np.append(0, np.bincount(ranks, side).cumsum()) for side in (~positive, positive))
    false, true = (count / (count[-1] or 1) for count in counts)
    return false, true, float(np.trapezoid(true, false))


def kaplan_meier(y: Array) -> tuple[Array, Array]:
    """The distinct stop times in `y` ([start,] stop, event), and the share that survives each."""
    times, places, counts = np.unique(y[:, -2], return_inverse=True, return_counts=True)
    at_risk = counts[::-1].cumsum()[::-1]
    if y.shape[1] == 3:
        at_risk -= len(y) - np.searchsorted(np.sort(y[:, 0]), times)
    return times, np.cumprod(1 - np.bincount(places, y[:, -1]) / at_risk)


def _draw_scatter(axes: Axes, fitted: Array, y: Array) -> None:
    many = len(y) > 2000
    axes.plot(y, fitted, ".", color=BLUE, markersize=1.5 if many else 4, alpha=0.6, rasterized=many)
    axes.axline((y.mean(), y.mean()), slope=1, color=GREY, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(title="fit to the training data", xlabel="observed", ylabel="fitted")


def _draw_roc(axes: Axes, curves: list[tuple[str, Array, np.ndarray]]) -> None:
    lines, labels = [], []
    for name, score, positive in curves:
        false, true, area = roc(score, positive)
        lines += axes.plot(false, true)
        labels.append(f"AUC {area:.3f}: {literal(name, 18)}")
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    axes.legend(lines, labels, loc="lower right")
    axes.set(title="ROC on the training data", xlabel="false positives", ylabel="true positives")


def _draw_survival(axes: Axes, z: Array, y: Array) -> None:
    low, high = np.quantile(z, [1 / 3, 2 / 3])
    thirds = {"low risk": z <= low, "middle": (z > low) & (z <= high), "high risk": z > high}
    for name, rows in thirds.items() if np.ptp(z) else [("all", z <= high)]:
        if rows.any():
            times, shares = kaplan_meier(y[rows])
            start = min(0.0, times[0])
            label = f"{name} ({rows.sum():,})"
            axes.step([start, *times], [1, *shares], where="post", label=label)
    axes.legend(loc="best")
    axes.set(title="training data by fitted risk", xlabel="time", ylabel="share with no event")
    axes.set_ylim(0, 1.03)
