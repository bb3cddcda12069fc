"""A table's cells, with the names of its rows and columns."""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables import numerals
from hjrun.data.tables.grid import Row
from hjrun.data.tables.source import Source, as_list, listing, quoted
from hjrun.errors import suggest

# The cells that are not usable numbers, from the top down. A column may be absent if they are
# all missing.
Leftovers = dict[int, list[str]]
# One odd cell sends this many cells to the slow reader.
CHUNK_CELLS = 50_000
# A workbook's number 1.234 is held as 1.234e0, so that no decimal mark makes thousands of it.
_WORKBOOK_NUMBER = re.compile(r"-?\d+[.,]\d{3}e0")


@dataclass
class Table(ABC):
    """Rows of equal length. A column is an index into a row's cells."""

    source: Source
    header: list[str] | None
    lines: Sequence[int]  # Each row's line in the file, from 1.
    width: int
    delimiter: str
    columns: list[int]  # Those that hold data.
    name_column: int | None

    @abstractmethod
    def row(self, index: int) -> list[str]:
        """One row, as text."""

    @abstractmethod
    def cells(self, column: int) -> list[str]:
        """One column, as text."""

    @abstractmethod
    def parse(self, columns: Sequence[int], decimal: str) -> tuple[Array, Leftovers]:
        """The (rows, columns) values, with NaN for each of the leftovers."""

    def find_decimal(self, columns: Sequence[int]) -> str:
        """The decimal mark that `columns` use."""
        return self.source.decimal or "."

    def label_order(self, column: int) -> list[str]:
        """The order that the file gives to a column's categories, if it gives one."""
        return []

    @property
    def row_names(self) -> list[str] | None:
        """The names of the rows, if a column holds them."""
        return None if self.name_column is None else self.cells(self.name_column)

    @property
    def first_gap(self) -> int | None:
        """The number of the first empty row among the data."""
        after = (a + 1 for a, b in pairwise(self.lines) if b > a + 1)
        return next((number for number in after if not self.source.skips(number)), None)

    @property
    def dropped(self) -> set[int]:
        """The columns that `data.drop` leaves out."""
        return {self.find(wanted, "data.drop") for wanted in as_list(self.source.drop)}

    def name(self, column: int) -> str:
        """A column's name, or "" if it has none."""
        return self.header[column] if self.header else ""

    def names(self, columns: Sequence[int]) -> list[str] | None:
        """The names of `columns`, if there is a header."""
        return self.header and [self.title(j) for j in columns]

    def title(self, column: int) -> str:
        """A column's name, or else its number in words."""
        return self.name(column) or f"column {column + 1}"

    def label(self, column: int) -> str:
        """A column for a message: its number, and its name if it has one."""
        name = self.name(column)
        return f"{column + 1} ({quoted(name)})" if name else str(column + 1)

    def reference(self, column: int) -> str | int:
        """A column for a command: its name if that needs no quoting, and else its number."""
        name = self.name(column)
        plain = name.isascii() and name.isidentifier() and name.lower() not in _NOT_NAMES
        return name if plain and self.named(name) == [column] else column + 1

    def named(self, wanted: Any) -> list[int]:
        """The columns of this name: as it is spelt, or else in any case."""
        names, name = self.header or [], str(wanted).strip()
        found = [j for j, other in enumerate(names) if other == name]
        # A header that starts with "#" or "%" may have been read with or without it.
        loose = name.lstrip("#% ").lower() or name
        return found or [j for j, other in enumerate(names) if other.lstrip("#% ").lower() == loose]

    def find(self, wanted: Any, key: str) -> int:
        """The column that `key` refers to: by name, or else by number."""
        found, name = self.named(wanted), str(wanted).strip()
        if len(found) > 1:
            raise self.source.error(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {quoted(name)}. "
                f"Give {key} a column's number."
            )
        if found:
            return found[0]
        if type(wanted) is int and 1 <= wanted <= self.width:
            return wanted - 1
        names = self.header or []
        known = f"The columns are {listing(names)}." if names else "There is no header."
        raise self.source.error(
            f"{key} names the column {quoted(name)}, which is not there. {known} "
            f"A column can also be given by its number, from 1.{suggest(name, names)}"
        )


# On a command line these are values.
_NOT_NAMES = ("true", "false", "null", "inf", "nan")


@dataclass
class TextTable(Table):
    """A table that is held as text, so that any spelling of a number can be read."""

    body: list[Row]

    def row(self, index: int) -> list[str]:
        return self.body[index].cells

    def cells(self, column: int) -> list[str]:
        cells = [row.text.split("\t", column + 1)[column] for row in self.body]
        if self.delimiter:
            return cells
        return [cell[:-2] if _WORKBOOK_NUMBER.fullmatch(cell) else cell for cell in cells]

    def find_decimal(self, columns: Sequence[int]) -> str:
        if self.source.decimal:
            return self.source.decimal
        if self.delimiter != ";" and not any("," in row.text for row in self.body):
            return "."
        marked = (row for row in self.body if "," in row.text or "." in row.text)
        split = ((row.number, row.cells) for row in marked)
        cells = ((number, cells[j]) for number, cells in split for j in columns)
        return numerals.decimal_mark(self.source, cells, self.delimiter)

    def parse(self, columns: Sequence[int], decimal: str) -> tuple[Array, Leftovers]:
        values = np.empty((len(self.body), len(columns)))
        leftovers: Leftovers = defaultdict(list)
        step = max(1, CHUNK_CELLS // len(columns))
        for start in range(0, len(self.body), step):
            rows = self.body[start : start + step]
            chunk = _parse_plain(rows, columns, decimal)
            if chunk is None:
                cells = [row.cells for row in rows]
                parsed = [
                    numerals.parse_all([row[j] for row in cells], decimal, leftovers[j])
                    for j in columns
                ]
                chunk = np.array(parsed).T
            values[start : start + step] = chunk
        return values, {j: cells for j, cells in leftovers.items() if cells}


def _parse_plain(rows: list[Row], columns: Sequence[int], decimal: str) -> Array | None:
    """NumPy's compiled reader, or None if a cell needs more than it can do."""
    lines = [row.text for row in rows]
    if decimal == ",":
        # A point then groups thousands, and must not pass for a decimal point.
        lines = [line.replace(".", "_").replace(",", ".") for line in lines]
    try:
        values = np.loadtxt(lines, delimiter="\t", usecols=columns, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if (np.abs(values) <= numerals.MAX_MAGNITUDE).all() else None
