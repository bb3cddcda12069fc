"""A table of numbers, with the names of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables import numerals
from hjrun.data.tables.grid import Grid, Row, read_grid
from hjrun.data.tables.header import split_header
from hjrun.data.tables.source import Source, as_list, counted, listing, quoted
from hjrun.errors import InputError, suggest
from hjrun.resources import require_memory


@dataclass
class Table:
    """Rows of equal length. A column is an index into a row's cells."""

    source: Source
    header: list[str] | None
    body: list[Row]
    delimiter: str
    columns: list[int]  # Those that hold data.
    name_column: int | None = None
    decimal: str = "."  # Set by `numbers`.

    @property
    def row_names(self) -> list[str] | None:
        """The names of the rows, if a column holds them."""
        return None if self.name_column is None else self.cells(self.name_column)

    @property
    def first_gap(self) -> int | None:
        """The number of the first empty row among the data."""
        after = (a.number + 1 for a, b in pairwise(self.body) if b.number > a.number + 1)
        return next((number for number in after if not self.source.skips(number)), None)

    @property
    def dropped(self) -> set[int]:
        """The columns that `data.drop` leaves out."""
        return {self.find(wanted, "drop") for wanted in as_list(self.source.drop)}

    def name(self, column: int) -> str:
        """A column's name, or "" if it has none."""
        return self.header[column] if self.header else ""

    def cells(self, column: int) -> list[str]:
        """One column, as text."""
        return [row.text.split("\t", column + 1)[column] for row in self.body]

    def names(self, columns: Sequence[int]) -> list[str] | None:
        """The names of `columns`, if there is a header."""
        return self.header and [self.header[j] or f"column {j + 1}" for j in columns]

    def label(self, column: int) -> str:
        """A column for a message: its number, and its name if it has one."""
        name = self.name(column)
        return f"{column + 1} ({quoted(name)})" if name else str(column + 1)

    def find(self, wanted: Any, key: str) -> int:
        """The column that `data.<key>` refers to: by name, in any case, or else by number."""
        names, name = self.header or [], str(wanted).strip()
        found = [j for j, other in enumerate(names) if other == name]
        found = found or [j for j, other in enumerate(names) if other.lower() == name.lower()]
        if len(found) > 1:
            raise self.source.error(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {quoted(name)}. "
                f"Give data.{key} a column's number."
            )
        if found:
            return found[0]
        if type(wanted) is int and 1 <= wanted <= len(self.body[0].cells):
            return wanted - 1
        known = f"The columns are {listing(names)}." if names else "There is no header."
        raise self.source.error(
            f"data.{key} names the column {quoted(name)}, which is not there. {known} "
            f"A column can also be given by its number, from 1.{suggest(name, names)}"
        )

    def numbers(self, columns: Sequence[int], allow_missing: bool = False) -> Array:
        """The (rows, columns) values. A missing value is NaN if allowed, and else an error."""
        if not columns:
            raise self.source.error("no column of numbers is left to read.")
        require_memory(16 * len(self.body) * len(columns), f"The table in {self.source.path}")
        self.decimal = self.find_decimal(columns)
        if self.decimal == "," and not self.source.decimal:
            self.source.note("read the comma as the decimal mark.")
        values = np.empty((len(self.body), len(columns)))
        step = max(1, 50_000 // len(columns))
        for start in range(0, len(self.body), step):
            rows = self.body[start : start + step]
            block = self._read_plain(rows, columns)
            if block is None or not (np.abs(block) <= numerals.MAX_MAGNITUDE).all():
                block = np.array([self._read_row(row, columns, allow_missing) for row in rows])
            values[start : start + step] = block
        return values

    def find_decimal(self, columns: Sequence[int]) -> str:
        """The decimal mark that `columns` use."""
        if self.source.decimal:
            return self.source.decimal
        if self.delimiter != ";" and not any("," in row.text for row in self.body):
            return "."
        marked = (row for row in self.body if "," in row.text or "." in row.text)
        split = ((row.number, row.cells) for row in marked)
        cells = ((number, cells[j]) for number, cells in split for j in columns)
        return numerals.decimal_mark(self.source, cells, self.delimiter)

    def _read_plain(self, rows: list[Row], columns: Sequence[int]) -> Array | None:
        """NumPy's compiled reader, or None if a cell needs more than it can do."""
        lines = [row.text for row in rows]
        if self.decimal == ",":
            # A point then groups thousands, and must not pass for a decimal point.
            lines = [line.replace(".", "_").replace(",", ".") for line in lines]
        try:
            return np.loadtxt(lines, delimiter="\t", usecols=columns, comments=None, ndmin=2)
        except ValueError:
            return None

    def _read_row(self, row: Row, columns: Sequence[int], allow_missing: bool) -> list[float]:
        cells, values = row.cells, []
        for j in columns:
            value = numerals.parse(cells[j], self.decimal)
            if value is None and allow_missing and numerals.is_missing(cells[j]):
                value = np.nan
            elif value is None or abs(value) > numerals.MAX_MAGNITUDE:
                raise self._bad_cell(row, j, alone=len(columns) == 1)
            values.append(value)
        return values

    def _bad_cell(self, row: Row, column: int, alone: bool) -> InputError:
        cell, source = row.cells[column], self.source
        skip = source.override("skip", f"[{row.number}]")
        drop = source.override("drop", self._reference(column))
        if numerals.is_missing(cell):
            shown = f" ({quoted(cell)})" if cell else ""
            cause = f"the value is missing{shown}. Fill it in or remove its row."
            if not alone:
                cause += f" To leave out its column, set {drop}."
            if row is self.body[0] or row is self.body[-1]:
                cause += f" If the row is not data, set {skip}."
        elif numerals.is_infinite(cell):
            cause = f"{quoted(cell)} is infinite."
        elif numerals.parse(cell, self.decimal) is not None:
            cause = f"{quoted(cell)} is {numerals.TOO_LARGE}."
        elif numerals.is_number(cell):
            mark = "point" if self.decimal == "." else "comma"
            cause = f"{quoted(cell)} is not a number with a decimal {mark}. Check data.decimal."
        elif not any(map(numerals.is_quantity, self.cells(column))):
            cause = (
                f"the column holds text, such as {quoted(cell)}. Code it as numbers, leave it out "
                f"with {drop}, or set {source.override('row_names', self._reference(column))}."
            )
        else:
            cause = f"{quoted(cell)} is not a number. Correct it, or leave out its row with {skip}."
            if row is self.body[0] and not any(map(numerals.is_quantity, row.cells)):
                fix = ("header", "true") if source.header is False else ("skip", row.number - 1)
                cause += f" If this row is the header, set {source.override(*fix)}."
        return source.error(cause, row.number, self.label(column))

    def _reference(self, column: int) -> str | int:
        name = self.name(column)
        return name if name.isascii() and name.isidentifier() else column + 1


def read_table(source: Source, targets: Sequence[Any] = (), grid: Grid | None = None) -> Table:
    """Find the header and the columns in use. `targets` are names that the header may hold."""
    grid = grid or read_grid(source)
    wanted = [*targets, *as_list(source.drop), *as_list(source.row_names)]
    header, body, width = split_header(source, grid.rows, [w for w in wanted if isinstance(w, str)])
    body = [_at_width(source, row, width) for row in body]
    table = Table(source, header, body, grid.delimiter, list(range(width)))
    if gaps := body[-1].number - body[0].number + 1 - len(body):
        source.note(f"passed over {counted(gaps, 'line')} without data between its rows.")
    _leave_out_columns(table)
    return table


def _at_width(source: Source, row: Row, width: int) -> Row:
    count = row.text.count("\t") + 1
    if count == width:
        return row
    cells = row.cells
    if any(cells[width:]):
        raise source.error(
            f"it has {count:,} cells, and the table has {counted(width, 'column')}. If the cells "
            "are cut wrongly, set data.delimiter or data.decimal. If the row is not data, set "
            f"{source.override('skip', f'[{row.number}]')}.",
            row.number,
        )
    # Cells that a short row lacks are reported as missing, if their columns are used.
    return Row(row.number, "\t".join(cells[:width] + [""] * (width - count)))


def _leave_out_columns(table: Table) -> None:
    """Apply `data.drop`, and remove the margins that have neither a name nor a value."""
    source = table.source
    if dropped := table.dropped:
        labels = ", ".join(table.label(j) for j in sorted(dropped))
        source.note(f"left out column {labels} (data.drop).")
    columns = [j for j in table.columns if j not in dropped]
    for end in (0, -1):
        while columns and not table.name(columns[end]):
            if any(row.cells[columns[end]] for row in table.body):
                break
            source.note(f"left out column {columns.pop(end) + 1}, which is empty.")
    table.columns = columns
