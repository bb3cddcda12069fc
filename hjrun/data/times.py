"""The times of a signal's points: their order, and their spacing."""

import re
import warnings

import numpy as np

from hjrun.arrays import Array
from hjrun.data.missing import Blocks
from hjrun.data.tables.block import Block
from hjrun.data.tables.numerals import is_date, parse
from hjrun.data.tables.row_names import TIME_NAME
from hjrun.data.tables.source import Fix, Source, counted, quoted

# Months differ in length by a tenth, and a skipped point doubles a step.
UNEVEN = 1.5
DAY = 86_400  # Seconds.
_DAY_AND_MONTH = re.compile(r"\d{1,2}([-/.])\d{1,2}\1(\d{2,4})\b")


def in_time(
    blocks: Blocks, sort: bool, positioned: bool
) -> tuple[Blocks, Array | None, Array | None]:
    """Apply `data.sort` and `data.positions` to a signal, whose row names are its times.

    Returns the blocks, each row's time if it has one, and the positions if they are asked for.
    """
    y = blocks["y"]
    source, needed = y.source, sort or positioned
    times = read_times(source, y.rows, needed) if y.rows and (needed or _is_timed(y)) else None
    if times is None:
        if needed:
            raise source.error("data.sort needs dates or times. Name their column: data.row_names.")
        return blocks, None, None
    if sort and (np.diff(times) < 0).any():
        order = np.argsort(times, kind="stable")
        blocks, times = {role: block.take(order) for role, block in blocks.items()}, times[order]
        source.note("put the rows in the order of their times (data.sort).")
    y = blocks["y"]
    assert y.rows
    if not positioned:
        _warn_of_times(y, times)
        return blocks, times, None
    _require_rising(y, times)
    if parse(y.rows[0], ".") is not None or not is_date(y.rows[0]) or len(times) < 2:
        return blocks, times, times
    step = float(np.median(np.diff(times)))
    source.note(
        f"the unit of time is the median step between its dates. In days it is {step / DAY:g}."
    )
    return blocks, times, (times - times[0]) / step


def read_times(source: Source, cells: list[str], needed: bool) -> Array | None:
    """Numbers as they are, and dates in seconds. Other cells are None, or an error if `needed`."""
    for decimal in ".,":
        if parse(cells[0], decimal) is not None:
            numbers = np.array([parse(cell, decimal) for cell in cells], dtype=np.float64)
            if np.isfinite(numbers).all():
                return numbers
    readings = [_seconds(cells, form) for form in _date_forms(cells[0])]
    whole = [times for times in readings if not np.isnan(times).any()]
    if not whole:
        if needed:
            bad = cells[max((int(np.isnan(times).argmax()) for times in readings), default=0)]
            raise source.error(f"{quoted(bad)} is not a time. Write dates as 2024-01-31.")
        return None
    if len(whole) == 1 or np.array_equal(whole[0], whole[1]):
        return whole[0]
    # 01/02/2024 has two readings. Only one that is in order can be trusted.
    ordered = [times for times in whole if (np.diff(times) > 0).all() or (np.diff(times) < 0).all()]
    if needed and not ordered:
        raise source.error(
            f"{quoted(cells[0])} could have the day or the month first. Write dates as 2024-01-31."
        )
    return min(ordered or whole, key=_unevenness)


def _date_forms(cell: str) -> list[str | None]:
    """The formats that a column which starts with `cell` may have."""
    from pandas.tseries.api import guess_datetime_format

    if not is_date(cell):
        return []
    if re.match(r"\d{4}-\d\d", cell):
        return ["ISO8601"]
    if not (match := _DAY_AND_MONTH.match(cell)):
        return ["mixed"]
    mark, year = match[1], "%Y" if len(match[2]) == 4 else "%y"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clock = (guess_datetime_format("2000-01-31" + cell[match.end() :]) or "")[8:]
    orders = [("%d", "%m")] if mark == "." else [("%m", "%d"), ("%d", "%m")]
    return [mark.join((*order, year)) + clock for order in orders]


def _seconds(cells: list[str], form: str | None) -> Array:
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(pd.Series(cells), format=form, errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(np.float64)


def _unevenness(times: Array) -> float:
    steps = np.abs(np.diff(times))
    return float(steps.max() / np.median(steps)) if len(steps) and np.median(steps) else np.inf


def _is_timed(y: Block) -> bool:
    table = y.table
    name = table.name(table.name_column) if table and table.name_column is not None else ""
    return bool(y.rows and is_date(y.rows[0])) or bool(TIME_NAME.fullmatch(name))


def _warn_of_times(y: Block, times: Array) -> None:
    assert y.rows
    source, steps, sorted_steps = y.source, np.diff(times), np.diff(np.sort(times))
    if len(back := np.flatnonzero(steps < 0)):
        what = "run backwards" if (steps <= 0).all() else "are out of order"
        source.warn(
            f"its times {what}: {quoted(y.rows[back[0] + 1])} follows {quoted(y.rows[back[0]])}. "
            "The values were fitted in the file's order. To sort them, set data.sort=true."
        )
    if len(repeats := np.flatnonzero(sorted_steps == 0)):
        example = y.rows[np.argsort(times)[repeats[0]]]
        source.warn(
            f"it repeats {counted(len(repeats), 'time')}, such as {quoted(example)}. Each row was "
            "fitted as a point of its own, also with data.sort=true. If the file holds several "
            "series, give one at a time."
        )
    elif len(steps) and (ratio := sorted_steps.max() / sorted_steps.min()) > UNEVEN:
        table = y.table
        column = table.reference(table.name_column or 0) if table else 1
        source.warn(
            f"its times are uneven: the longest step is {ratio:.3g} times the shortest. They were "
            f"fitted as evenly spaced. To use their spacing, set data.positions={column}."
        )


def _require_rising(y: Block, times: Array) -> None:
    assert y.rows
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise y.source.error(
            f"data.positions must rise, and {quoted(y.rows[back[0] + 1])} follows "
            f"{quoted(y.rows[back[0]])}. To sort the rows, set data.sort=true.",
            y.place(back[0] + 1, 0)[0],
            fixes=[Fix("data.sort", True)],
        )
    if len(same := np.flatnonzero(np.diff(times) == 0) + 1):
        raise y.source.error(
            f"data.positions must differ, and {quoted(y.rows[same[0]])} is repeated. Merge such "
            "rows, or leave out the later ones with data.skip.",
            y.place(same[0], 0)[0],
            fixes=y.source.skipping([y.place(i, 0)[0] for i in same]),
        )
