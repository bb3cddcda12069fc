"""The panels that show a solution or a trace."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import LogFormatter, MaxNLocator, NullLocator

from hjrun.arrays import Array
from hjrun.data.tables.numerals import parse
from hjrun.report.figures.style import GREY, literal

# Up to this many coefficients are each labelled with their name.
NAMED = 20
MOST_TIME_TICKS = 6  # So many years fit below the narrowest panel.


def limits(arrays: Sequence[Array]) -> tuple[float, float]:
    """A range of values that holds all `arrays`, so that their panels can be compared."""
    low, high = min(float(np.nanmin(a)) for a in arrays), max(float(np.nanmax(a)) for a in arrays)
    return (low, high) if high > low else (low - (abs(low) or 1), high + (abs(high) or 1))


def draw_solution(
    axes: Axes,
    x: Array,
    layout: str,
    span: tuple[float, float],
    colour: str,
    *,
    names: Sequence[str] | None = None,
    observed: Array | None = None,
    times: Array | None = None,
) -> None:
    """Draw `x` as an image, a heat map, a signal over its `observed` points, or coefficients."""
    low, high = span
    if layout == "image":
        # A panel shows fewer pixels than this, and a photo's would take gigabytes to draw.
        every = 1 + max(x.shape[:2]) // 1200
        scaled = np.clip((x[::every, ::every] - low) / (high - low), 0, 1)
        axes.imshow(scaled, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set_axis_off()
        return
    if layout == "multitask":
        size = max(-low, high)
        image = axes.imshow(x, cmap="RdBu_r", vmin=-size, vmax=size, aspect="auto")
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
        axes.set(xlabel="task")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        if names and len(names) <= NAMED:
            axes.set_yticks(range(len(x)), [literal(name, 9) for name in names], fontsize=6)
        return
    if layout == "signal":
        at = signal_axis(axes, len(x), names, times)
        if observed is not None:
            axes.plot(at, observed, ".", color=GREY, markersize=2, rasterized=len(x) > 5000)
        order = np.argsort(at, kind="stable")
        axes.plot(at[order], x[order], color=colour)
    else:
        _draw_coefficients(axes, x, colour, names)
    margin = 0.08 * (high - low)
    axes.set_ylim(low - margin, high + margin)


def signal_axis(axes: Axes, count: int, names: Sequence[str] | None, times: Array | None) -> Array:
    """Tick the horizontal axis at round times, or else by name, and return each point's place.

    The `times` are the `names` as numbers, and dates are in seconds from 1970.
    """
    if times is None:
        if names:
            places = np.unique(np.linspace(0, count - 1, 3).round().astype(int))
            labels = ["\n".join(map(literal, textwrap.wrap(names[i], 10)[:2])) for i in places]
            axes.set_xticks(places, labels, fontsize=7)
        else:
            axes.set_xlabel("position")
        return np.arange(count, dtype=float)
    if names and all(parse(names[0], decimal) is None for decimal in ".,"):
        locator = AutoDateLocator(minticks=2, maxticks=MOST_TIME_TICKS)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        return date2num((1e6 * times).astype("datetime64[us]"))
    whole = not (times % 1).any()
    axes.xaxis.set_major_locator(MaxNLocator(MOST_TIME_TICKS, steps=[1, 2, 5, 10], integer=whole))
    axes.ticklabel_format(axis="x", useOffset=False)
    return times


def _draw_coefficients(axes: Axes, x: Array, colour: str, names: Sequence[str] | None) -> None:
    places, many = np.arange(len(x)), len(x) > 2000
    axes.vlines(places, 0, x, color=colour, linewidth=0.6, rasterized=many)
    axes.plot(x, ".", color=colour, markersize=2 if len(x) > 100 else 4, rasterized=many)
    if names and len(x) <= NAMED:
        axes.set_xticks(places, [literal(name, 10) for name in names], rotation=90, fontsize=6)
        return
    axes.set_xlabel("coefficient")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for j in np.argsort(-np.abs(x))[: 5 if names else 0]:
        if names and abs(x[j]) > 1e-3 * np.abs(x).max():
            offset: dict[str, Any] = {"xytext": (2, 1), "textcoords": "offset points"}
            axes.annotate(literal(names[j], 16), (j, x[j]), fontsize=6.5, **offset)


def leave_room(axes: Axes) -> None:
    """Raise the top of the vertical axis, on any scale, so that a legend fits above the curves."""
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    axes.set_ylim(top=scale.inverted().transform(np.array([high + 0.2 * (high - low)]))[0])


def log_scale(axes: Axes, values: Sequence[Array]) -> None:
    """Make the vertical axis logarithmic, if `values` are positive and span a factor of 30."""
    finite = np.concatenate([v[np.isfinite(v)] for v in values])
    if len(finite) and finite.max() > 30 * finite.min() > 0:
        axes.set_yscale("log")
        # Plain labels spare a small run the start-up of the mathematics renderer.
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_locator(NullLocator())
