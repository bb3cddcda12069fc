"""Tables that pandas reads: Stata, Parquet and Feather files."""

import io
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hjrun.arrays import Array, Index
from hjrun.data.tables import numerals
from hjrun.data.tables.files import read_bytes
from hjrun.data.tables.source import Source
from hjrun.data.tables.table import Leftovers, Table
from hjrun.errors import InputError
from hjrun.resources import require_memory

BYTES_PER_CELL = 32  # In Arrow, in pandas, and twice as float64.


@dataclass
class FrameTable(Table):
    """A table whose columns have types. Only those that are not plain numbers become text."""

    frame: pd.DataFrame
    texts: dict[int, list[str]] = field(default_factory=dict)

    @cached_property
    def typed(self) -> NDArray[np.bool_]:
        """Which columns have a type of number."""
        return np.array([dtype.kind in "iuf" for dtype in self.frame.dtypes])

    def row(self, index: int) -> list[str]:
        return [self._spelt(value) for value in self.frame.iloc[[index]].astype(object).iloc[0]]

    def cells(self, column: int) -> list[str]:
        if column not in self.texts:
            self.texts[column] = [self._spelt(value) for value in self._values(column)]
        return self.texts[column]

    def label_order(self, column: int) -> list[str]:
        return [self._spelt(label) for label in getattr(self._dtypes[column], "categories", ())]

    @cached_property
    def _dtypes(self) -> list[Any]:
        """pandas builds them all whenever one is asked for."""
        return list(self.frame.dtypes)

    def parse(self, columns: Sequence[int], decimal: str) -> tuple[Array, Leftovers]:
        typed = self.typed[columns]
        numbers = self._numbers(np.array(columns)[typed])
        if typed.all():
            values = np.array(numbers, order="C")
        else:
            values = np.zeros((len(self.lines), len(columns)))
            values[:, typed] = numbers
        # fmax and fmin pass over NaN, which needs no second look.
        huge = np.fmax(np.fmax.reduce(numbers), -np.fmin.reduce(numbers)) > numerals.MAX_MAGNITUDE
        typed[np.flatnonzero(typed)[huge]] = False
        leftovers: Leftovers = {}
        for k in np.flatnonzero(~typed).tolist():
            left = leftovers[columns[k]] = []
            values[:, k] = numerals.parse_all(self.cells(columns[k]), decimal, left)
        return values, leftovers

    def _numbers(self, columns: Index) -> Array:
        if 2 * len(columns) > self.width and self.typed.all():
            # pandas takes longer to choose many columns than to convert them all.
            return self.frame.to_numpy(np.float64, na_value=np.nan).T[columns].T
        return self.frame.iloc[:, columns].to_numpy(np.float64, na_value=np.nan)

    def _values(self, column: int) -> list[Any]:
        return self.frame.iloc[:, column].tolist()

    def _spelt(self, value: Any) -> str:
        if isinstance(value, str):
            text = value.strip()
            text = text if text.isascii() else unicodedata.normalize("NFC", text)
            marked = self.source.na and text in self.source.missing_words
            return self.source.missing_cell if marked else text
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        return str(value).removesuffix(" 00:00:00").removesuffix(".0")


def read_frame(source: Source, kind: str) -> FrameTable:
    """A Stata, Parquet or Feather file. Rows count from 1, below the names."""
    for key in ("header", "delimiter", "decimal"):
        if getattr(source, key) is not None and source.alone:
            raise source.error(f"data.{key} is for text, and this is a {kind.title()} file.")
    content = io.BytesIO(read_bytes(source))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = _read_stata(content) if kind == "stata" else _read_arrow(source, content, kind)
    except InputError:
        raise
    except Exception as fault:  # These readers pass on whatever their parsers raise.
        raise source.error(f"the {kind.title()} file is damaged ({fault}).") from fault
    names = [str(name).strip() for name in frame.columns]
    index = frame.index
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        names = [str(name or "") for name in index.names] + names
        frame = frame.reset_index(allow_duplicates=True)
    lines: Sequence[int] = range(1, len(frame) + 1)
    if source.skip:
        lines = [line for line in lines if not source.skips(line)]
        frame = frame.iloc[[line - 1 for line in lines]]
        source.note(f"left out the rows in data.skip, and kept {len(frame):,}.")
    if frame.empty:
        raise source.error("the file is empty: it has no rows.")
    return FrameTable(source, names, lines, len(names), "", list(range(len(names))), None, frame)


def _read_stata(content: io.BytesIO) -> pd.DataFrame:
    """Labelled codes become categories. A number with a few labelled values stays a number."""
    frame = pd.read_stata(content, convert_categoricals=False)
    content.seek(0)
    try:
        labelled = pd.read_stata(content)
    except ValueError:  # Two codes have one label.
        return frame
    for name, column in labelled.items():
        labels = getattr(column.dtype, "categories", ())
        if len(labels) and all(isinstance(label, str) for label in labels):
            frame[name] = column
    return frame


def _read_arrow(source: Source, content: io.BytesIO, kind: str) -> pd.DataFrame:
    try:
        import pyarrow
        from pyarrow import dataset
    except ImportError as fault:
        raise source.error(
            f'this is a {kind.title()} file. To read it, run: pip install "hjrun[parquet]"'
        ) from fault
    form = dataset.ParquetFileFormat() if kind == "parquet" else dataset.IpcFileFormat()
    file = form.make_fragment(pyarrow.py_buffer(content.getvalue()))
    cells = file.count_rows() * len(file.physical_schema)
    require_memory(BYTES_PER_CELL * cells, f"The table in {source.path}")
    # Beside a null, pandas would make floats of whole numbers, and so round long codes.
    nullable = {pyarrow.int64(): pd.Int64Dtype(), pyarrow.uint64(): pd.UInt64Dtype()}
    table = file.to_table()
    has_nulls = any(column.null_count for column in table.columns if column.type in nullable)
    return table.to_pandas(types_mapper=nullable.get if has_nulls else None)
