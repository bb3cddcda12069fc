"""Numbers that can be read, and may not be data: codes for a missing value, and totals."""

import re

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables.block import Block
from hjrun.data.tables.source import counted

FEWEST_SUMMED = 4  # Fewer numbers add up to the next one by chance.
_NINES = re.compile(r"(-9|-?9{2,}[78]?)(\.(0|9+|25))?")
# How far a marker lies from the other values, in units of their range.
NINES_APART, OTHERS_APART = 0.5, 10


def warn_of_markers(block: Block) -> None:
    """Warn of an extreme such as −999 that looks like a code for a missing value."""
    values = block.values
    if not isinstance(values, np.ndarray):
        return
    found: dict[float, list[int]] = {}
    for extremes in (np.fmin.reduce(values), np.fmax.reduce(values)):
        repeated = (values == extremes).sum(axis=0) > 1
        # Whole numbers near zero are codes and counts far more often than markers.
        for k in np.flatnonzero((np.abs(extremes) >= 9) & (repeated | (extremes <= -99))):
            if k not in block.labels and _stands_apart(values[:, k], float(extremes[k])):
                found.setdefault(float(extremes[k]), []).append(int(k))
    for marker, columns in list(found.items())[:3]:
        text = repr(marker).removesuffix(".0")
        count = counted(int((values[:, columns] == marker).sum()), "time")
        more = f" and {len(columns) - 1:,} more" if len(columns) > 1 else ""
        block.source.warn(
            f"{text} stands {count} in column {block.place(0, columns[0])[1]}{more}, far from the "
            f"other values. If it marks a missing value, set data.na={text} and data.missing."
        )


def warn_of_total(block: Block) -> None:
    """Warn if a table's last row is the sum of the others, whatever it is called."""
    values = block.values
    if not block.table or len(values) < FEWEST_SUMMED + 1:
        return
    numeric = [k for k in range(block.width) if k not in block.labels]
    last, sums = values[-1, numeric], np.nansum(values[:-1, numeric], axis=0)
    telling = np.count_nonzero(np.nan_to_num(values[:-1, numeric]), axis=0) >= FEWEST_SUMMED
    largest = np.abs(last) > np.fmax.reduce(np.abs(values[:-1, numeric]))
    if (telling & largest).any() and np.allclose(last, sums, rtol=1e-6, atol=0):
        line = block.place(len(values) - 1, 0)[0]
        block.source.warn(
            f"row {line} is the sum of the rows above. If it is a total, set "
            f"{block.source.fix('skip', [line])}."
        )


def _stands_apart(column: Array, extreme: float) -> bool:
    rest = column[column != extreme]
    low, high = np.fmin.reduce(rest, initial=np.inf), np.fmax.reduce(rest, initial=-np.inf)
    if low >= high:
        return False
    distance = max(low - extreme, extreme - high) / (high - low)
    if _NINES.fullmatch(repr(extreme)):
        return bool(distance > NINES_APART or extreme < 0 <= low)
    return bool(distance > OTHERS_APART and len(column) - len(rest) > 1)
