"""Finding the column that names the rows of a table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hjrun.data.tables import numerals
from hjrun.data.tables.header import ID_NAME
from hjrun.data.tables.source import quoted
from hjrun.data.tables.table import Table

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)
# What pandas and readr call an index, also after it was read and written again.
_EXPORTED_INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.\d", re.IGNORECASE)
_TIME = re.compile(r"t|time|timestamp|date|day|week|month|year", re.IGNORECASE)


def find_row_names(table: Table, targets: Sequence[Any] = ()) -> None:
    """Apply `data.row_names`, or take dates, distinct words or a leading index as the names."""
    chosen = table.source.row_names
    if chosen is False or len(table.columns) < 2:
        return
    if chosen is not None:
        _name_rows(table, table.columns[0] if chosen is True else table.find(chosen, "row_names"))
        return
    kept = {str(target).lower() for target in targets}
    free = [j for j in table.columns if not {table.name(j).lower(), str(j + 1)} & kept]
    first = table.body[0].cells
    text = [j for j in free if not numerals.is_number(first[j])]
    found = next((j for j in text[:20] if _holds_names(table, j)), None)
    for j in table.columns[:-1]:
        if j not in free or (j != found and not _is_index(table, j, leads=j == table.columns[0])):
            break
        if found is None:
            found = j
        elif j != found and len(table.columns) > 2:
            table.columns.remove(j)
            table.source.note(f"left out column {table.label(j)}, an index.")
        if not _EXPORTED_INDEX.fullmatch(table.name(j)) and j == found:
            break
    if found is not None:
        _name_rows(table, found)


def find_axis(table: Table, signal: bool) -> None:
    """Of two columns where one is needed, take a counter, or a signal's times, as the names."""
    if len(table.columns) != 2 or table.source.row_names is not None or len(table.body) < 2:
        return
    times = [j for j in table.columns if signal and _TIME.fullmatch(table.name(j))]
    left, right = (table.cells(j) for j in table.columns)
    beside_signal = signal and (all(map(numerals.is_word, left)) or _is_even(left))
    if len(times) == 1:
        _name_rows(table, times[0])
    elif len(left) > 2 and (is_counter(left) or beside_signal) and not _is_even(right):
        _name_rows(table, table.columns[0])


def find_shared_key(X: Table, y: Table) -> None:
    """Name the rows of both tables by a column that they share, such as a patient's number."""
    if not X.header or not y.header or X.header == y.header:
        return
    for table, other in ((X, y), (y, X)):
        key = "" if other.name_column is None else other.name(other.name_column)
        if key and key in (table.header or []) and table.source.row_names is None:
            if (column := table.find(key, "row_names")) not in table.dropped:
                _name_rows(table, column)
            return
    if any(t.source.row_names is not None or len(t.columns) < 2 for t in (X, y)):
        return
    key = X.name(X.columns[0])
    if not numerals.is_word(key) or key != y.name(y.columns[0]):
        return
    ours, theirs = (t.cells(t.columns[0]) for t in (X, y))
    common = len(set(ours) & set(theirs))
    if numerals.are_labels(ours) and numerals.are_labels(theirs) and 2 * common > len(ours):
        for table in (X, y):
            _name_rows(table, table.columns[0])


def check_counter(table: Table) -> None:
    """A first column of 0, 1, 2... may be an index or a trend, and only its name can tell."""
    source = table.source
    if source.row_names is not None or table.name_column is not None or len(table.columns) < 2:
        return
    first = table.columns[0]
    if len(table.body) < 5 or not is_counter(table.cells(first)):
        return
    as_names = source.override("row_names", first + 1)
    if not table.header:
        raise source.error(
            f"it counts the rows. Set {as_names} if it is an index, or "
            f"{source.override('row_names', 'false')} if it is data.",
            column=table.label(first),
        )
    source.note(f"kept column {table.label(first)} as data. If it is an index, set {as_names}.")


def is_counter(cells: list[str]) -> bool:
    """Whether `cells` count up from 0 or 1, as pandas and R do where rows have no names."""
    return cells[0] in ("0", "1") and all(c == str(k) for k, c in enumerate(cells, int(cells[0])))


def _name_rows(table: Table, column: int) -> None:
    source, last = table.source, table.body[-1]
    table.name_column = column
    table.columns = [j for j in table.columns if j != column]
    source.note(f"read column {table.label(column)} as the row names.")
    if _TOTAL.fullmatch(name := last.cells[column]) and len(table.body) > 1:
        raise source.error(
            f"{quoted(name)} looks like a summary of the rows above. Leave it out with "
            f"{source.override('skip', f'[{last.number}]')}, or rename it if it is data.",
            last.number,
        )


def _holds_names(table: Table, column: int) -> bool:
    cells = table.cells(column)
    if all(numerals.is_date(cell) or _TOTAL.fullmatch(cell) for cell in cells):
        return True
    # Repeated words are categories, which must not vanish from the model.
    announced = bool(table.header and ID_NAME.fullmatch(table.name(column)))
    distinct = announced or len(set(cells)) == len(cells)
    return distinct and 2 * sum(map(numerals.is_word, cells)) > len(cells)


def _is_index(table: Table, column: int, leads: bool) -> bool:
    if not table.header:
        return False
    name = table.name(column)
    if _EXPORTED_INDEX.fullmatch(name):
        return True
    if name == "X":  # R's read.csv names an index so.
        return leads and len(table.columns) > 2 and is_counter(table.cells(column))
    return bool(ID_NAME.fullmatch(name)) and numerals.are_labels(table.cells(column))


def _is_even(cells: list[str]) -> bool:
    """Whether `cells` are numbers that rise in equal steps, up to their rounding."""
    values = [numerals.parse(cell.replace(",", "."), ".") for cell in cells]
    with np.errstate(all="ignore"):
        steps = np.diff(np.array(values, dtype=np.float64))
        return bool(0 < steps.max() < 1.1 * steps.min())
