"""The user's own files, put together as X and y."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hjrun.arrays import Matrix
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset, Layout
from hjrun.data.files import kind_of
from hjrun.data.groups import read_groups
from hjrun.data.images import read_image
from hjrun.data.matrices import read_npy, read_npz, require_finite
from hjrun.data.source import Source, as_list, counted, listing, quoted, source_for
from hjrun.data.table import Table, read_table
from hjrun.errors import InputError
from hjrun.resources import require_memory

_TIME = re.compile(r"t|time|timestamp|date|day|week|month|year", re.IGNORECASE)


@dataclass
class Block:
    """Numbers from one file, with the names that came with them."""

    source: Source
    values: Matrix
    columns: list[str] | None = None
    rows: list[str] | None = None
    table: Table | None = None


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
    if layout == "regression" and len(targets) > 1:
        raise InputError("data.target names several columns, which needs problem=multitask.")

    X, y = _read_predictors(source_for(config, "X", notes), targets, config.y is None)
    if y is None:
        source = source_for(config, "y", notes)
        source.likely_decimal = "," if X.table and X.table.decimal == "," else None
        y = _read_response(source, targets, X.values.shape[0], layout)
        y = _aligned(X, y)
    if layout == "regression":
        y.values = y.values[:, 0]

    groups = None
    if config.groups is not None:
        source = source_for(config, "groups", notes)
        groups = read_groups(source, X.columns, X.values.shape[1], config.ignore_unknown)
    return Dataset(
        y=np.ascontiguousarray(y.values),
        source=", ".join(dict.fromkeys(block.source.path.name for block in (X, y))),
        X=X.values,
        groups=groups,
        columns=X.columns,
        responses=y.columns,
        rows=X.rows or y.rows,
        notes=notes,
    )


def read_signal(config: DataConfig) -> Dataset:
    """A sequence y (n,), with its dates if it has them."""
    source = source_for(config, "y", [])
    y = _read_response(source, as_list(config.target), None, "signal")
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
    return read_table(source, targets) if kind in ("text", "xlsx") else None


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


def _read_predictors(source: Source, targets: list[Any], has_y: bool) -> tuple[Block, Block | None]:
    table = _table(source, targets if has_y else [t for t in targets if isinstance(t, str)])
    if table is None:
        if has_y:
            raise source.error("data.target needs a table. With an array, give data.y instead.")
        return Block(source, _matrix(source)), None
    if has_y:
        chosen = [table.find(target, "target") for target in targets]
    else:
        # The response would predict itself perfectly.
        chosen = [j for j in table.columns if table.header and table.header[j] in targets]
        for j in chosen:
            source.note(f"left column {table.label(j)} out of X, because it is data.target.")
    rest = [j for j in table.columns if j not in chosen]
    if not has_y:
        return _block(table, rest), None
    if not rest:
        raise source.error("no column is left for X beside data.target.")
    # One reading, so that every column helps to settle the decimal mark.
    values, p = table.numbers(rest + chosen), len(rest)
    X = Block(source, np.ascontiguousarray(values[:, :p]), table.names(rest), table.row_names)
    return X, Block(source, values[:, p:], table.names(chosen))


def _read_response(source: Source, targets: list[Any], n: int | None, layout: Layout) -> Block:
    """The response as a matrix, with one column unless the layout is multitask."""
    table = _table(source, targets)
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
        if layout == "signal":
            _find_times(table)
        # pandas heads an unnamed Series with "0". Only the length of X can tell that from data.
        if source.header is None and not table.header and table.body[0].text == "0":
            if n is not None and len(table.body) == n + 1:
                table.body = table.body[1:]
                source.note("read the first row, '0', as the header that pandas writes.")
            elif n is None and not all(row.text.isdigit() for row in table.body):
                source.note("read the first row, '0', as data. If not, set data.header=true.")
        y = _block(table, table.columns)

    rows, columns = y.values.shape
    if rows == 1 < columns and n != 1 and not targets:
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


def _find_times(table: Table) -> None:
    """Take a column of years or times beside a signal as the row names."""
    if table.header and len(table.columns) == 2 and table.source.row_names is None:
        times = [j for j in table.columns if _TIME.fullmatch(table.header[j])]
        if len(times) == 1:
            table.name_column = times[0]
            table.columns.remove(times[0])
            table.source.note(f"read column {table.label(times[0])} as the row names.")


def _aligned(X: Block, y: Block) -> Block:
    """`y` in the order of X's rows: by name where both have names, and else by position."""
    n, p = X.values.shape
    if X.rows and y.rows and X.rows != y.rows:
        # A plain 0, 1, 2... is what pandas and R write where rows have no names.
        if set(X.rows) == set(y.rows) or not (_counts(X.rows) or _counts(y.rows)):
            order = _order(X, y, X.rows, y.rows)
            y.source.note("put the rows in the order of X, by their names.")
            return replace(y, values=y.values[order], rows=X.rows)
        y.source.note("paired its rows with those of X by position, as one file only counts them.")
    if len(y.values) != n:
        hint = ""
        if len(y.values) == p:
            hint = " X needs a row per observation, so it may be transposed."
        elif y.values.shape[1] == n:
            hint = " Y needs a row per observation, so it may be transposed."
        elif abs(len(y.values) - n) == 1 and (X.table or y.table):
            hint = " If a header was taken for data or the reverse, set data.header."
        raise InputError(
            f"The shapes do not match: {X.source.path} (data.X) has {counted(n, 'row')} and "
            f"{counted(p, 'column')}, and {y.source.path} (data.y) has "
            f"{counted(len(y.values), 'row')}.{hint}"
        )
    return y


def _counts(names: list[str]) -> bool:
    return names[0] in ("0", "1") and names == [str(int(names[0]) + i) for i in range(len(names))]


def _order(X: Block, y: Block, x_names: list[str], y_names: list[str]) -> list[int]:
    remedy = ""
    for block in (X, y):
        if block.table and block.table.name_column is not None:
            words = block.source.override("drop", block.table.name_column + 1)
            remedy = f" To pair the rows by position instead, set {words}."
    for block, names, other, others in ((X, x_names, y, y_names), (y, y_names, X, x_names)):
        seen, there = set(), set(others)
        for i, name in enumerate(names):
            if name in seen or name not in there:
                fault = "is repeated" if name in seen else f"is not in {other.source.path.name}"
                raise block.source.error(
                    f"the row name {quoted(name)} {fault}, so X and y cannot be matched.{remedy}",
                    block.table.body[i].number if block.table else None,
                )
            seen.add(name)
    position = {name: i for i, name in enumerate(y_names)}
    return [position[name] for name in x_names]
