"""Finding the column that names the rows of a table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hjrun.data.tables import numerals
from hjrun.data.tables.header import ID_NAME
from hjrun.data.tables.source import as_list, quoted
from hjrun.data.tables.table import Table

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)
# What pandas and readr call an index, also after it was read and written again.
_EXPORTED_INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.\d", re.IGNORECASE)
TIME_NAME = re.compile(r"t|time|timestamp|date|datetime|day|week|month|year", re.IGNORECASE)
_WHOLE = re.compile(r"0*(\d+)(?:[.,]0*)?")
_ROUNDED = re.compile(r"\d(\.\d+)?e\+?\d\d?", re.IGNORECASE)
LAST_ROWS = 3  # A table may end in a total, a mean and a count.


def find_row_names(table: Table, targets: Sequence[Any] = ()) -> None:
    """Apply `data.row_names`, or take dates, distinct words or a leading index as the names."""
    _refuse_summaries(table)
    chosen = table.source.row_names
    if chosen is False or len(table.columns) < 2:
        return
    if chosen is not None:
        _name_rows(
            table, table.columns[0] if chosen is True else table.find(chosen, "data.row_names")
        )
        return
    kept = {str(target).lower() for target in targets}
    free = [j for j in table.columns if not {table.name(j).lower(), str(j + 1)} & kept]
    first = table.row(0)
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
    if len(table.columns) != 2 or table.source.row_names is not None or len(table.lines) < 2:
        return
    times = [j for j in table.columns if signal and TIME_NAME.fullmatch(table.name(j))]
    left, right = (table.cells(j) for j in table.columns)
    beside_signal = signal and (all(map(numerals.is_word, left)) or _is_even(left))
    if len(times) == 1:
        _name_rows(table, times[0])
    elif len(left) > 2 and (is_counter(left) or beside_signal) and not _is_even(right):
        _name_rows(table, table.columns[0])


def find_times(table: Table, targets: Sequence[Any], positions: Any) -> None:
    """Name a signal's rows by `data.positions`, or else by a column that plainly holds times."""
    if positions is not None:
        return _name_rows(table, table.find(positions, "data.positions"))
    if not targets or table.source.row_names is not None or len(table.lines) < 3:
        return None
    named = table.name_column
    if named is not None and (table.name(named) or not _counts_rows(table, named)):
        return None
    chosen = {table.find(target, "data.target") for target in targets}
    free = [j for j in table.columns if j not in chosen]
    # With a year and a month, neither is the time.
    timed = [j for j in free if TIME_NAME.fullmatch(table.name(j))]
    if len(timed) == 1 and len(set(table.cells(timed[0]))) == len(table.lines):
        _name_rows(table, timed[0])
    elif free and free[0] == table.columns[0] and _is_even(table.cells(free[0])):
        _name_rows(table, free[0])
    return None


def find_shared_key(X: Table, y: Table, kept: Sequence[Any] = ()) -> None:
    """Name the rows of both tables by a column that they share, such as a patient's number.

    The `kept` columns have another use.
    """
    if not X.header or not y.header or X.header == y.header:
        return
    for table, other in ((X, y), (y, X)):
        if other.name_column is None or table.source.row_names is not None:
            continue
        name = other.name(other.name_column)
        key, keys = _plain_name(name), set(_keys(other, other.name_column))
        for j in (j for j in range(table.width) if key and _plain_name(table.name(j)) == key):
            if j not in table.dropped and (table.name(j) == name or keys & set(_keys(table, j))):
                return _name_rows(table, j)
        if table.name_column is None and (found := _same_keys(table, other, kept)) is not None:
            return _name_rows(table, found)
    if any(t.source.row_names is not None or len(t.columns) < 2 for t in (X, y)):
        return None
    used = {_plain_name(str(name)) for name in kept}
    theirs = {_plain_name(y.name(j)): j for j in y.columns if numerals.is_word(y.name(j))}
    names = {j: _plain_name(X.name(j)) for j in X.columns}
    shared = [(j, theirs[name]) for j, name in names.items() if name in theirs.keys() - used]
    for ours, other_column in shared:
        a, b = _keys(X, ours), _keys(y, other_column)
        leads = ours == X.columns[0] and other_column == y.columns[0]
        # Where y is a copy of X's table, its columns are shared without being keys.
        if (leads or len(shared) == 1 or a != b) and _are_keys(a, b, leads):
            _name_rows(X, ours)
            return _name_rows(y, other_column)
    return None


def keys_of(*files: list[str]) -> list[list[str]]:
    """The row names of each file as they are matched.

    Programs respell numbers, so 7, 007, 7.0 and 7e+00 are one key. If any file has two such
    spellings, they are different names, and every key is the name's text.
    """
    keys = [list(map(_respelt, names)) for names in files]
    merged = any(len(set(a)) < len(set(b)) for a, b in zip(keys, files, strict=True))
    return list(files) if merged else keys


def _respelt(name: str) -> str:
    if _ROUNDED.fullmatch(name) and float(name).is_integer() and "+" in name:
        return str(int(float(name)))
    return match[1] if (match := _WHOLE.fullmatch(name)) else name


def _keys(table: Table, column: int) -> list[str]:
    return keys_of(table.cells(column))[0]


def _are_keys(ours: list[str], theirs: list[str], leads: bool) -> bool:
    """Whether two columns of one name identify rows. Measurements must agree in full."""
    if numerals.are_labels(ours) and numerals.are_labels(theirs):
        return bool(set(ours) & set(theirs)) if leads else 2 * len({*ours} & {*theirs}) > len(ours)
    return ours != theirs and len(set(ours)) == len(ours) and sorted(ours) == sorted(theirs)


def _same_keys(table: Table, other: Table, kept: Sequence[Any]) -> int | None:
    """The column that holds the row names of `other` under another heading."""
    assert other.name_column is not None
    keys = _keys(other, other.name_column)
    if len(table.columns) < 2 or len(keys) != len(table.lines) or is_counter(keys):
        return None
    wanted, first = set(keys), table.row(0)
    free = (j for j in table.columns if table.name(j) not in kept)
    likely = (j for j in free if first[j] in wanted or _respelt(first[j]) in wanted)
    return next((j for j in likely if set(_keys(table, j)) == wanted), None)


def _plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def check_counter(table: Table) -> None:
    """A first column of 0, 1, 2... may be an index or a trend, and only its name can tell."""
    source = table.source
    if source.row_names is not None or table.name_column is not None or len(table.columns) < 2:
        return
    first = table.columns[0]
    if len(table.lines) < 5 or not _counts_rows(table, first):
        return
    as_names = source.fix("row_names", first + 1)
    if not table.header:
        raise source.error(
            f"it counts the rows. Set {as_names} if it is an index, or "
            f"{source.fix('row_names', False)} if it is data.",
            column=table.label(first),
            fixes=[as_names],
        )
    source.note(f"kept column {table.label(first)} as data. If it is an index, set {as_names}.")


def is_counter(cells: list[str]) -> bool:
    """Whether `cells` count up from 0 or 1, as pandas and R do where rows have no names."""
    return cells[0] in ("0", "1") and all(c == str(k) for k, c in enumerate(cells, int(cells[0])))


def _counts_rows(table: Table, column: int) -> bool:
    """The first rows settle most cases, and save spelling out a long column."""
    if table.row(0)[column] not in ("0", "1"):
        return False
    start = [table.row(i)[column] for i in range(min(len(table.lines), 4))]
    return is_counter(start) and is_counter(table.cells(column))


def _name_rows(table: Table, column: int) -> None:
    table.name_column = column
    table.columns = [j for j in table.columns if j != column]
    table.source.note(f"read column {table.label(column)} as the row names.")


def _refuse_summaries(table: Table) -> None:
    """Refuse a total at the table's foot, in whichever column it is announced."""
    found, n = {}, len(table.lines)
    for i in range(max(n - LAST_ROWS, 1), n):
        cells = table.row(i)
        for j in (j for j, cell in enumerate(cells) if _TOTAL.fullmatch(cell)):
            # Among categories, "average" may be one like any other.
            leads = not any(map(numerals.is_quantity, cells[:j])) or j == 0
            category = j in (
                table.find(c, "data.categorical") for c in as_list(table.source.categorical)
            )
            if leads and not category and table.width > 1 and table.cells(j).count(cells[j]) == 1:
                found[table.lines[i]] = cells[j]
    if found:
        fixes = table.source.skipping(list(found))
        line, name = next(iter(found.items()))
        raise table.source.error(
            f"{quoted(name)} looks like a summary of the rows above. Leave it out with "
            f"{fixes[0]}, or rename it if it is data.",
            line,
            fixes=fixes,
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
        return leads and len(table.columns) > 2 and _counts_rows(table, column)
    return bool(ID_NAME.fullmatch(name)) and numerals.are_labels(table.cells(column))


def _is_even(cells: list[str]) -> bool:
    """Whether `cells` are numbers that rise in equal steps, up to their rounding."""
    values = [numerals.parse(cell.replace(",", "."), ".") for cell in cells]
    with np.errstate(all="ignore"):
        steps = np.diff(np.array(values, dtype=np.float64))
        return bool(0 < steps.max() < 1.1 * steps.min())
