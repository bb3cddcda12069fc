"""The user's own files, put together as X and y."""

from dataclasses import replace
from typing import Any

import numpy as np

from hjrun.arrays import Matrix
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset, Layout
from hjrun.data.groups import read_groups
from hjrun.data.images import read_image
from hjrun.data.tables.files import kind_of
from hjrun.data.tables.matrices import read_npy, read_npz, require_finite
from hjrun.data.tables.numerals import is_word
from hjrun.data.tables.pairing import Block, aligned
from hjrun.data.tables.row_names import check_counter, find_axis, find_row_names, find_shared_key
from hjrun.data.tables.source import Source, as_list, listing, quoted, source_for
from hjrun.data.tables.table import Table, read_table
from hjrun.errors import InputError
from hjrun.resources import require_memory


def read_regression(config: DataConfig, layout: Layout) -> Dataset:
    """X with y or Y: from two files, or from one table and `data.target`."""
    targets = as_list(config.target)
    notes: list[str] = []
    if config.X is None:
        raise InputError("This problem needs data.X, the file with the predictors.")
    if config.y is None and not targets:
        raise InputError(
            "This problem needs a response: data.y names its file, or data.target its column."
        )

    source = source_for(config, "X", notes)
    if config.y is None:
        X, y = _read_together(source, targets)
    else:
        X, y = _read_apart(source, source_for(config, "y", notes), targets, layout)
    if layout == "regression":
        y.values = y.values[:, 0]

    groups, overlap = None, None
    if config.groups is not None:
        source, width = source_for(config, "groups", notes), X.values.shape[1]
        groups, overlap = read_groups(source, X.columns, width, config.ignore_unknown)
    return Dataset(
        y=np.ascontiguousarray(y.values),
        source=", ".join(dict.fromkeys(block.source.path.name for block in (X, y))),
        X=X.values,
        groups=groups,
        overlap_place=overlap,
        columns=X.columns,
        responses=y.columns,
        rows=X.rows or y.rows,
        notes=notes,
    )


def read_signal(config: DataConfig) -> Dataset:
    """A sequence y (n,), with its dates if it has them."""
    source, targets = source_for(config, "y", []), as_list(config.target)
    y = _response(source, _table(source, targets), targets, "signal")
    values = np.ascontiguousarray(y.values[:, 0])
    return Dataset(values, source.path.name, responses=y.columns, rows=y.rows, notes=source.notes)


def read_picture(config: DataConfig) -> Dataset:
    """An image y (h, w) or (h, w, 3), from an image file, an array or a table."""
    source, bits = source_for(config, "y", []), None
    if kind_of(source) == "image":
        values, bits = read_image(source)
        require_finite(source, values)
    elif table := _table(source, []):
        values = table.numbers(table.columns)
    else:
        values = _dense(source, _array(source))
    if values.ndim == 3 and values.shape[2] == 1:
        values = values[..., 0]
    if values.ndim != 2 and values.shape[2:] != (3,):
        raise source.error(f"an image has the shape (h, w) or (h, w, 3), not {values.shape}.")
    return Dataset(values, source.path.name, image_bits=bits, notes=source.notes)


def _table(source: Source, targets: list[Any]) -> Table | None:
    """The file as a table, or None if it is an array."""
    kind = kind_of(source)
    if kind == "image":
        raise source.error("this is an image, which only problem=tv reads.")
    if kind not in ("text", "xlsx"):
        return None
    table = read_table(source, targets)
    find_row_names(table, targets)
    return table


def _array(source: Source) -> Matrix:
    return read_npy(source) if kind_of(source) == "npy" else read_npz(source)


def _matrix(source: Source) -> Matrix:
    values = _array(source)
    if values.ndim > 2:
        raise source.error(f"a vector or a matrix is needed, and its shape is {values.shape}.")
    return values[:, None] if values.ndim == 1 else values


def _dense(source: Source, values: Matrix) -> Matrix:
    if isinstance(values, np.ndarray):
        return values
    require_memory(8.0 * values.shape[0] * values.shape[1], f"A dense copy of {source.path}")
    return values.toarray()


def _block(table: Table, columns: list[int]) -> Block:
    values = table.numbers(columns)
    return Block(table.source, values, table.names(columns), table.row_names, table)


def _read_together(source: Source, targets: list[Any]) -> tuple[Block, Block]:
    table = _table(source, targets)
    if table is None:
        raise source.error("data.target needs a table. With an array, give data.y instead.")
    chosen = [table.find(target, "target") for target in targets]
    table.columns = [j for j in table.columns if j not in chosen]
    if not (rest := table.columns):
        raise source.error("no column is left for X beside data.target.")
    check_counter(table)
    # One reading, so that every column helps to settle the decimal mark.
    values, p = table.numbers(rest + chosen), len(rest)
    X = Block(source, np.ascontiguousarray(values[:, :p]), table.names(rest), table.row_names)
    return X, Block(source, values[:, p:], table.names(chosen))


def _read_apart(
    source: Source, y_source: Source, targets: list[Any], layout: Layout
) -> tuple[Block, Block]:
    same = source.path == y_source.path
    table = _table(source, [t for t in targets if same or isinstance(t, str)])
    if table is None:
        X = Block(source, _matrix(source))
        y_source.rows = X.values.shape[0]
        return X, aligned(X, _response(y_source, _table(y_source, targets), targets, layout))

    y_source.rows = len(table.body)
    if table.find_decimal(table.columns) == ",":
        y_source.likely_decimal = ","
    if y_table := _table(y_source, targets):
        find_shared_key(table, y_table)
    y = _response(y_source, y_table, targets, layout)
    if y_table and targets:
        # The response would predict itself perfectly.
        chosen = [y_table.find(target, "target") for target in targets]
        names = {y_table.name(j) for j in chosen} - {""}
        whole = same and y_table.header == table.header and source.sheet == y_source.sheet
        for j in list(table.columns):
            if (whole and j in chosen) or (table.name(j) in names and is_word(table.name(j))):
                table.columns.remove(j)
                source.note(f"left column {table.label(j)} out of X, because it is data.target.")
    check_counter(table)
    X = _block(table, table.columns)
    for name in set(X.columns or []) & set(y.columns or []) if not targets else ():
        if y.values.shape[1] == 1 and is_word(name):
            source.note(f"it has a column named like y. data.target={quoted(name)} leaves it out.")
    return X, aligned(X, y)


def _response(source: Source, table: Table | None, targets: list[Any], layout: Layout) -> Block:
    """The response as a matrix, with one column unless the layout is multitask."""
    if table is None:
        if targets:
            raise source.error("data.target needs a table, and this is an array.")
        y = Block(source, _dense(source, _matrix(source)))
    elif targets:
        chosen = [table.find(target, "target") for target in targets]
        if others := [j for j in table.columns if j not in chosen]:
            unused = listing(table.names(others) or [j + 1 for j in others])
            source.note(f"used only data.target, and left out {unused}.")
        y = _block(table, chosen)
    else:
        if layout == "multitask":
            check_counter(table)
        else:
            find_axis(table, layout == "signal")
        y = _block(table, table.columns)

    rows, columns = y.values.shape
    if rows == 1 < columns and source.rows != 1 and not targets:
        return replace(y, values=y.values.T, columns=y.rows, rows=y.columns, table=None)
    if columns > 1 and layout != "multitask":
        remedy = ""
        if y.table:
            remedy = (
                f" Choose among {listing(y.columns or range(1, columns + 1))} with data.target."
            )
            if y.table.delimiter == "," and columns == 2 and not y.columns:
                remedy += (
                    f" If the comma is a decimal mark, set {source.override('decimal', 'comma')}."
                )
        raise source.error(
            f"y must be one column or one row, and it is {rows} × {columns}.{remedy}"
        )
    return y
