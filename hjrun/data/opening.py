"""Opening the files of a run, and finding the columns that its keys name."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hjrun.arrays import Matrix
from hjrun.data.config import SIDE_KEYS, DataConfig, is_file_name
from hjrun.data.missing import Blocks
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import read_columns, read_labels
from hjrun.data.tables.files import TABLE_KINDS, kind_of
from hjrun.data.tables.matrices import as_matrix, read_matrix
from hjrun.data.tables.numerals import is_word
from hjrun.data.tables.pairing import aligned
from hjrun.data.tables.reading import read_table
from hjrun.data.tables.row_names import find_axis, find_row_names, find_shared_key
from hjrun.data.tables.source import Fault, Fix, Source, listing, source_for
from hjrun.data.tables.table import Table
from hjrun.resources import require_memory

_FILE_NAME = re.compile(r"[/\\]|\.(csv|tsv|txt|npy|npz|xlsx|gz)$", re.IGNORECASE)
Readers = dict[str, Callable[[], Block]]  # By role.


def open_table(source: Source, wanted: Sequence[Any] = ()) -> Table | None:
    """The file as a table, or None if it is an array. The `wanted` columns name no rows."""
    kind = kind_of(source)
    if kind == "image":
        raise source.error("this is an image, which only problem=tv reads.")
    if kind not in TABLE_KINDS:
        return None
    table = read_table(source, wanted)
    find_row_names(table, wanted)
    return table


def array_block(source: Source, keep_sparse: bool = False) -> Block:
    """A file that holds a vector or a matrix."""
    if source.role == "X" and kind_of(source) == "libsvm":
        from hjrun.data.tables.formats import read_libsvm

        X, _, first = read_libsvm(source)
        X = as_matrix(source, X)
        return Block(source, X, places=list(range(first - 1, first - 1 + X.shape[1])))
    values = read_matrix(source)
    if values.ndim > 2:
        raise source.error(f"a vector or a matrix is needed, and its shape is {values.shape}.")
    values = values[:, None] if values.ndim == 1 else values
    return Block(source, values if keep_sparse else dense(source, values))


def dense(source: Source, values: Matrix) -> Matrix:
    """`values` as a NumPy array, if memory allows."""
    if isinstance(values, np.ndarray):
        return values
    require_memory(8.0 * values.shape[0] * values.shape[1], f"A dense copy of {source.path}")
    return values.toarray()


def as_column(block: Block) -> Block:
    """A block that must be one column, and may have been saved as one row."""
    source, (rows, columns) = block.source, block.values.shape
    if rows == 1 < columns and source.rows != 1 and not any(block.labels.values()):
        return Block(source, block.values.T, block.rows, block.columns)
    if columns == 1:
        return block
    raise source.error(
        f"{source.role} must be one column or one row, and it is {rows} × {columns}."
    )


def not_one_column(source: Source, table: Table, columns: list[int]) -> Fault:
    """The error for a table of y in which `data.target` must choose."""
    names = table.names(columns)
    cause = (
        f"y must be one column or one row, and it is {len(table.lines)} × {len(columns)}. Choose "
        f"among {listing(names or [j + 1 for j in columns])} with data.target."
    )
    if table.delimiter == "," and len(columns) == 2 and not names:
        cause += f" If the comma is a decimal mark, set {source.fix('decimal', 'comma')}."
    first = table.row(0)
    numeric = [j for j in columns if not is_word(first[j])]
    fixes = [Fix("data.target", table.reference(j)) for j in numeric if len(numeric) == 1]
    return source.error(cause, fixes=fixes)


def all_of(readers: Readers) -> Blocks:
    """Call every reader, so that one Fault has the faults of them all."""
    results, faults = {}, []
    for role, read in readers.items():
        try:
            results[role] = read()
        except Fault as fault:
            faults.append(fault)
    if faults:
        raise Fault.of(faults)
    return results


class Sides:
    """The weights, offset, strata and folds. Each is a column of the run's tables, or a file."""

    def __init__(self, config: DataConfig, folds: Any = None) -> None:
        given = {role: getattr(config, role) for role in SIDE_KEYS} | {"folds": folds}
        self.config = config
        self.given = {role: value for role, value in given.items() if value is not None}
        self.found: dict[str, tuple[Source, Table | None, int | None]] = {}

    @property
    def columns(self) -> list[Any]:
        """The names and numbers of those that are columns."""
        return [value for value in self.given.values() if not is_file_name(value)]

    def find(self, main: Source, tables: Sequence[Table | None], rows: int | None = None) -> None:
        """Take their columns out of `tables`, and open their files. `main` has the rows' order."""
        present = [table for table in tables if table]
        for role, value in self.given.items():
            holders = [table for table in present if table.named(value)]
            source = source_for(self.config, role, main.notes, main.warnings, str(value))
            meant_as_file = _FILE_NAME.search(str(value)) or os.path.isfile(source.path)  # noqa: PTH113
            if not holders and (meant_as_file or not present):
                self._open(source, tables[0], len(tables[0].lines) if tables[0] else rows)
                continue
            for table in reversed(holders or present[:1]):
                column = table.find(value, source.key)
                table.columns = [j for j in table.columns if j != column]
                self.found[role] = (table.source, table, column)
            table.source.note(f"read column {table.label(column)} as {source.key}.")

    def _open(self, source: Source, main: Table | None, rows: int | None) -> None:
        source.rows = rows
        if table := open_table(source):
            if main:
                find_shared_key(main, table)
            find_axis(table, signal=False)
        self.found[source.role] = (source, table, None)

    def readers(self) -> Readers:
        """A reader for each, once they are found."""
        return {role: partial(self._read, role) for role in self.found}

    def _read(self, role: str) -> Block:
        source, table, column = self.found[role]
        if table is None:
            return as_column(array_block(source))
        columns = table.columns if column is None else [column]
        if role in ("strata", "folds"):
            return as_column(read_labels(table, columns))
        return as_column(read_columns(table, columns, "numbers"))


def in_order(blocks: Blocks) -> Blocks:
    """Every block with the rows of the first, which takes the names of another if it has none."""
    first, *_ = blocks.values()
    ordered = {}
    for role, block in blocks.items():
        same_file = block.table is not None and block.table is first.table
        ordered[role] = block if block is first or same_file else aligned(first, block)
        if not first.rows and block.rows:
            first = replace(first, rows=block.rows, table=block.table)
    return ordered
