"""A table of numbers, with the names of its rows and columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.data import numerals
from hjrun.data.grid import Grid, Row, read_grid
from hjrun.data.header import ID_NAME, split_header
from hjrun.data.source import Source, as_list, counted, listing, quoted
from hjrun.errors import InputError, suggest
from hjrun.resources import require_memory

_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt|mean|average", re.IGNORECASE)
_EXPORTED_INDEX = re.compile(r"|unnamed: 0|\.\.\.1", re.IGNORECASE)


@dataclass
class Table:
    """Rows of equal length. A column is an index into a row's cells."""

    source: Source
    header: list[str] | None
    body: list[Row]
    delimiter: str
    columns: list[int]  # Those that hold data.
    name_column: int | None = None
    decimal: str = "."

    @property
    def row_names(self) -> list[str] | None:
        """The names of the rows, if a column holds them."""
        return None if self.name_column is None else self.cells(self.name_column)

    def cells(self, column: int) -> list[str]:
        """One column, as text."""
        return [row.text.split("\t", column + 1)[column] for row in self.body]

    def names(self, columns: Sequence[int]) -> list[str] | None:
        """The names of `columns`, if there is a header."""
        return self.header and [self.header[j] or f"column {j + 1}" for j in columns]

    def label(self, column: int) -> str:
        """A column for a message: its number, and its name if it has one."""
        name = self.header[column] if self.header else ""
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
        split = ((row.number, row.cells) for row in self.body)
        cells = ((number, cells[j]) for number, cells in split for j in columns)
        self.decimal = self.source.decimal or numerals.decimal_mark(
            self.source, cells if self._may_have_commas() else [], self.delimiter
        )
        if self.decimal == "," and not self.source.decimal:
            self.source.note("read the comma as the decimal mark.")
        values = np.empty((len(self.body), len(columns)))
        step = max(1, 50_000 // len(columns))
        for start in range(0, len(self.body), step):
            rows = self.body[start : start + step]
            block = self._read_plain(rows, columns)
            if block is None or not np.isfinite(block).all():
                block = np.array([self._read_row(row, columns, allow_missing) for row in rows])
            values[start : start + step] = block
        return values

    def _may_have_commas(self) -> bool:
        return self.delimiter == ";" or any("," in row.text for row in self.body)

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
            elif value is None or abs(value) == np.inf:
                raise self._bad_cell(row, j)
            values.append(value)
        return values

    def _bad_cell(self, row: Row, column: int) -> InputError:
        cell, source = row.cells[column], self.source
        skip = source.override("skip", f"[{row.number}]")
        drop = source.override("drop", self._reference(column))
        if numerals.is_missing(cell):
            shown = f" ({quoted(cell)})" if cell else ""
            cause = f"the value is missing{shown}. Fill it in, or leave out its column with {drop}."
            if row is self.body[0] or row is self.body[-1]:
                cause += f" If the row is not data, set {skip}."
        elif numerals.is_infinite(cell) or numerals.parse(cell, self.decimal) is not None:
            cause = f"{quoted(cell)} is infinite."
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
        return source.error(cause, row.number, self.label(column))

    def _reference(self, column: int) -> str | int:
        name = self.header[column] if self.header else ""
        return name if name.isascii() and name.isidentifier() else column + 1


def read_table(source: Source, targets: Sequence[Any] = (), grid: Grid | None = None) -> Table:
    """Find the header, the row names and the data columns. A target never names the rows."""
    grid = grid or read_grid(source)
    wanted = [*targets, *as_list(source.drop), *as_list(source.row_names)]
    header, body = split_header(source, grid.rows, [w for w in wanted if isinstance(w, str)])
    width = len(header or body[0].cells)
    body = [_at_width(source, row, width) for row in body]
    if gaps := body[-1].number - body[0].number + 1 - len(body):
        source.note(f"passed over {counted(gaps, 'line')} without data between its rows.")

    table = Table(source, header, body, grid.delimiter, list(range(width)))
    _leave_out_columns(table)
    if source.row_names is None:
        kept = {str(target).lower() for target in targets}
        _find_row_names(table, kept)
    elif source.row_names is not False and len(table.columns) > 1:
        chosen = source.row_names
        table.name_column = table.columns[0] if chosen is True else table.find(chosen, "row_names")
    if table.name_column is not None:
        table.columns = [j for j in table.columns if j != table.name_column]
        source.note(f"read column {table.label(table.name_column)} as the row names.")
        last = body[-1]
        if _TOTAL.fullmatch(name := last.cells[table.name_column]) and len(body) > 1:
            raise source.error(
                f"{quoted(name)} looks like a summary of the rows above. Leave it out with "
                f"{source.override('skip', f'[{last.number}]')}, or rename it if it is data.",
                last.number,
            )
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
    dropped = {table.find(wanted, "drop") for wanted in as_list(source.drop)}
    if dropped:
        labels = ", ".join(table.label(j) for j in sorted(dropped))
        source.note(f"left out column {labels} (data.drop).")
    columns = [j for j in table.columns if j not in dropped]
    for end in (0, -1):
        while columns and not (table.header and table.header[columns[end]]):
            if any(row.cells[columns[end]] for row in table.body):
                break
            source.note(f"left out column {columns.pop(end) + 1}, which is empty.")
    table.columns = columns


def _find_row_names(table: Table, targets: set[str]) -> None:
    """Take dates, distinct words or a leading index as the row names."""
    header, columns = table.header, table.columns
    if len(columns) < 2:
        return
    first = table.body[0].cells

    def name(j: int) -> str:
        return header[j] if header else ""

    def names_rows(j: int) -> bool:
        cells = table.cells(j)
        if all(numerals.is_date(cell) or _TOTAL.fullmatch(cell) for cell in cells):
            return True
        # Repeated words are categories, which must not vanish from the model.
        distinct = len(set(cells)) == len(cells) or bool(header and ID_NAME.fullmatch(name(j)))
        return distinct and 2 * sum(map(numerals.is_word, cells)) > len(cells)

    free = [j for j in columns if not {name(j).lower(), str(j + 1)} & targets]
    text = [j for j in free if not numerals.is_number(first[j])]
    found = next((j for j in text[:20] if names_rows(j)), None)
    lead = columns[0]
    if header and lead in free and lead != found and ID_NAME.fullmatch(header[lead]):
        cells = table.cells(lead)
        whole = all(map(numerals.is_integer, cells))
        exported = bool(_EXPORTED_INDEX.fullmatch(header[lead]))
        if exported or (whole and len(set(cells)) == len(cells)):
            if found is None or len(columns) == 2:
                found = lead
            else:
                columns.remove(lead)
                table.source.note(f"left out column {table.label(lead)}, an index.")
    table.name_column = found
