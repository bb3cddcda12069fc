"""The LASSO's memory and growth

Memory is the most that Python and NumPy allocate during the solve, beside X itself.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import hjrun

from ..designs import FRACTION, SIZES, Regression, design, genes
from ..measuring import Row, duration, times, traced_peak
from ..race import median_time


def run(quick: bool) -> Iterator[Row]:
    """The four designs, and the first with ten times its columns."""
    for name in SIZES:
        data = design(name, quick)
        peak = traced_peak(_solve(data))
        share = f"{peak / data.megabytes:.2f}× the size of X"
        yield Row(data.label, f"{peak:.3g} MB", f"X: {data.megabytes:.3g} MB", share)
    usual = design("genes", quick)
    wider = genes(len(usual.y), 10 * usual.X.shape[1])
    (before, after), (least, most) = (
        [measure(_solve(data)) for data in (usual, wider)] for measure in (median_time, traced_peak)
    )
    yield Row(
        wider.label,
        f"{duration(after)} and {most:.3g} MB",
        f"a tenth of the columns: {duration(before)} and {least:.3g} MB",
        f"{times(after / before)} the time, {times(most / least)} the memory",
    )


def _solve(data: Regression) -> Callable[[], Any]:
    loss = hjrun.LeastSquares(data.X, data.y)
    return partial(hjrun.solve, [loss, hjrun.penalties.l1(FRACTION * data.largest)])
