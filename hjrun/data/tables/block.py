"""Columns of one file as a matrix, in which a word is the number of its label."""

from dataclasses import dataclass, field, replace
from typing import SupportsIndex

import numpy as np

from hjrun.arrays import Index, Matrix
from hjrun.data.tables.source import Source
from hjrun.data.tables.table import Table


@dataclass
class Block:
    """Values (rows, columns) with NaN where one is missing, and where they came from."""

    source: Source
    values: Matrix
    columns: list[str] | None = None
    rows: list[str] | None = None
    table: Table | None = None
    places: list[int] | None = None  # The table's column for each of ours.
    labels: dict[int, list[str]] = field(default_factory=dict)  # Of the columns of categories.
    origin: Index | None = None  # The file's row for each of ours, if they differ. -1 is none.

    @property
    def titles(self) -> list[str]:
        """The columns' names, with their numbers in the file where they have none."""
        return self.columns or [f"column {j + 1}" for j in self.places or range(self.width)]

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.values.shape[1])

    def take(self, rows: Index) -> "Block":
        """These rows, in this order."""
        return replace(
            self,
            values=self.values[rows],
            rows=self.rows and [self.rows[i] for i in rows],
            origin=rows if self.origin is None else self.origin[rows],
        )

    def gaps(self) -> tuple[Index, Index]:
        """The rows and columns of the missing values, row by row."""
        if isinstance(self.values, np.ndarray):
            missing = np.isnan(self.values)
            rows, columns = np.nonzero(missing if missing.any() else missing[:0])
            return rows, columns
        stored = np.flatnonzero(np.isnan(self.values.data))
        rows = np.searchsorted(self.values.indptr, stored, "right") - 1
        return rows, self.values.indices[stored].astype(np.intp)

    def place(self, row: SupportsIndex, column: SupportsIndex) -> tuple[int, str]:
        """The line and the column of a value, as a message gives them."""
        row, column = int(row), int(column)
        row = row if self.origin is None else int(self.origin[row])
        if self.table and self.places:
            return self.table.lines[row], self.table.label(self.places[column])
        return row + 1, str(column + 1)
