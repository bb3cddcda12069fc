"""Numbers that can be read, and may not be data: codes, dates and totals."""

import re

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables.block import Block
from hjrun.data.tables.numerals import is_integer, is_padded
from hjrun.data.tables.source import counted, quoted

FEWEST_SUMMED = 4  # Fewer numbers add up to the next one by chance.
_NINES = re.compile(r"(-9|-?9{2,}[78]?)(\.(0|9+|25))?")
# How far a marker lies from the other values, in units of their range.
NINES_APART = 0.5  # A number such as 999 is suspect by its digits, so a little is enough.
OTHERS_APART = 10  # Any other must be far beyond an ordinary outlier.
FIRST_SERIAL = 18_264  # 1950-01-01, in a spreadsheet's count of days.
LAST_SERIAL = 54_789  # 2050-01-01.
FEWEST_DATES = 10  # Fewer whole numbers of that size are in rising order by chance.
_DATE_NAME = re.compile(
    r"(?<![a-z])(dates?|datum|fecha|dob|day|datetime|timestamp)(?![a-z])|(?-i:(?<=[a-z])Date)"
    r"|(birth|start|end|visit)date",
    re.IGNORECASE,
)
SAMPLED_ROWS = 50  # That are searched for codes.
SAMPLED_CELLS = 10_000  # At most, since a typed table is slow to spell out.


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


def note_dates(block: Block) -> None:
    """Point out predictors that look like dates stored as numbers, by their name or their order."""
    table, values = block.table, block.values
    if not (table and block.places):
        return
    for k in np.flatnonzero(np.fmin.reduce(values) >= FIRST_SERIAL).tolist():
        column, j = values[~np.isnan(values[:, k]), k], block.places[k]
        serial = column.max() <= LAST_SERIAL and not (column % 1).any()
        rising = len(column) >= FEWEST_DATES and (np.diff(column) > 0).all()
        if _DATE_NAME.search(table.name(j)) or (serial and rising):
            block.source.note(
                f"column {table.label(j)} is a predictor, and its numbers, such as "
                f"{column[0]:.15g}, look like dates. {block.source.fix('drop', table.reference(j))}"
                " leaves it out."
            )


def warn_of_codes(block: Block) -> None:
    """Warn of predictors that were read as numbers, and are written or stored as categories."""
    table = block.table
    if not (table and block.places) or table.width > SAMPLED_CELLS:
        return
    count = min(len(table.lines), SAMPLED_ROWS, SAMPLED_CELLS // table.width)
    rows = [table.row(i) for i in range(count)]
    found = {}
    for j in (j for k, j in enumerate(block.places) if k not in block.labels):
        padded = [row[j] for row in rows if is_padded(row[j]) and is_integer(row[j])]
        if codes := padded or table.label_order(j):
            found[j] = codes[0]
    for j, code in list(found.items())[:3]:
        block.source.warn(
            f"column {table.label(j)} was read as numbers, and holds codes such as {quoted(code)}. "
            f"If they are categories, set {block.source.fix('categorical', table.reference(j))}."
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
