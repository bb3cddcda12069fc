"""Large text tables: their first lines show the layout, and pandas reads the rest."""

import io
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hjrun.arrays import Index
from hjrun.data.tables import numerals
from hjrun.data.tables.frames import FrameTable
from hjrun.data.tables.grid import split_lines
from hjrun.data.tables.source import Source
from hjrun.data.tables.table import TextTable

# Before 3.1, pandas rounds some numbers wrongly unless it is asked not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_COMMON_MARKERS = ["", "NA", "NaN", "nan"]


@dataclass
class BulkTable(FrameTable):
    """The file's bytes are kept, for the few columns that are wanted as they were written."""

    data: bytes = b""
    starts: Index = field(default_factory=lambda: np.zeros(0, np.intp))  # Of rows, and their end.
    decimal: str = "."

    def row(self, index: int) -> list[str]:
        line = self.data[self.starts[index] : self.starts[index + 1]].decode().rstrip("\r\n")
        cells = next(split_lines(self.source, [line], self.delimiter))[1]
        return [*map(self._spelt, cells), *[""] * (self.width - len(cells))]

    def find_decimal(self, columns: Any) -> str:
        return self.decimal

    def _values(self, column: int) -> list[Any]:
        values = super()._values(column)
        if all(type(value) is str for value in values):
            return values
        options = {"usecols": [column], "dtype": object, "na_filter": False}
        return _read_csv(self.data, self.starts[0], self.delimiter, **options)[column].tolist()


def read_bulk(source: Source, data: bytes, ends: Index, head: TextTable) -> BulkTable | None:
    """The table that starts like `head`, or None unless each later line is one plain row.

    `ends` are the offsets at which the lines of `data` end.
    """
    first, decimal = head.lines[0], head.find_decimal(head.columns)
    undecided = head.delimiter == ";" and not any({*",."} & {*row.text} for row in head.body)
    if (undecided and not source.decimal) or decimal == head.delimiter:
        return None
    starts = np.concatenate([[0], ends + 1])[first - 1 :]
    as_text = _text_columns(head)
    try:
        frame = _read_csv(
            data,
            starts[0],
            head.delimiter,
            decimal=decimal,
            na_values=_COMMON_MARKERS if source.uses_default_na else [""],
            keep_default_na=False,
            converters=dict.fromkeys(as_text, str),
        )
    except ValueError:  # A long row, an open quotation or another encoding.
        return None
    if frame.shape != (len(starts) - 1, head.width):
        return None
    lines, columns = range(first, first + len(frame)), list(range(head.width))
    table = BulkTable(
        source, head.header, lines, head.width, head.delimiter, columns, None, frame, {}, data
    )
    table.starts, table.decimal = starts, decimal
    return table if _has_only_rows(table) else None


def _text_columns(head: TextTable) -> list[int]:
    """The columns that start with words, and a first one that may name the rows."""
    columns = [j for j, cell in enumerate(head.row(0)) if numerals.is_word(cell)]
    ids = head.cells(0)
    if all(map(numerals.is_integer, ids)) and int(ids[-1]) - int(ids[0]) == len(ids) - 1:
        columns.append(0)
    return columns


def _has_only_rows(table: BulkTable) -> bool:
    """Whether no line is a comment or is empty, and no cell casts doubt on the decimal mark."""
    for j in np.flatnonzero(~table.typed).tolist():
        cells = set(table.cells(j))
        if j == 0 and any(cell.startswith(("#", "%", "`")) for cell in cells):
            return False
        if table.decimal == "." and any("," in c and numerals.is_number(c) for c in cells):
            return False
    last = table.frame.iloc[:, -1]
    blank = np.flatnonzero(last.isna() if table.typed[-1] else last.isna() | (last == ""))
    bounds = zip(table.starts[blank].tolist(), table.starts[blank + 1].tolist(), strict=True)
    return all(table.data[start:end].strip(b' \t\r\n,;|"') for start, end in bounds)


def _read_csv(data: bytes, start: int, delimiter: str, **options: Any) -> pd.DataFrame:
    file = io.BytesIO(data)
    file.seek(start)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of mixed types, which are read again as text.
        return pd.read_csv(
            file,
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            skipinitialspace=True,
            **_EXACT,
            **options,
        )
