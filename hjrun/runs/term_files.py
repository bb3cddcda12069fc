"""The files that the keys of a loss or a penalty name: functions, weights, edges and matrices."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hjrun.arrays import Array, Matrix
from hjrun.data.dataset import Dataset
from hjrun.data.tables.files import kind_of, opened
from hjrun.data.tables.grid import Row, read_grid
from hjrun.data.tables.matrices import read_matrix
from hjrun.data.tables.source import Source, listing, quoted
from hjrun.errors import InputError, suggest
from hjrun.terms import source as functions
from hjrun.terms.loss.base import Loss
from hjrun.terms.penalty.base import Penalty

Keys = TypeVar("Keys", Loss, Penalty)
# The keys that hold a matrix with a column for each coefficient.
MATRICES = ("A", "operator")
# The value for what a file with names leaves out. Under any other key, it must name everything.
UNNAMED = {"weights": 1.0, "A": 0.0, "operator": 0.0}
DECIMAL_COMMA = re.compile(r"(?<![^\t])([-+−]?\d+),(?=\d+(?:[eE][-+]?\d+)?(?![^\t]))")


@dataclass
class _File(Source):
    """A file whose `role` is its whole key."""

    named: str = "coefficient"  # What the names in it stand for.

    @property
    def key(self) -> str:
        return self.role


def anchored(keys: Keys, prefix: str) -> Keys:
    """`keys`, which stand under `prefix`, with paths that do not depend on the working folder."""
    if type(keys) in (Loss, Penalty):
        raise InputError(f"{prefix} has keys but no kind. Choose one with loss= or penalty=.")
    changes: dict[str, Any] = {key: str(path) for key, path in _paths(keys).items()}
    if hasattr(keys, "function"):
        changes["function"] = functions.absolute(keys.function, f"{prefix}.function")
    return replace(keys, **changes)


def fingerprint(loss: Loss, penalties: Mapping[str, Penalty]) -> str:
    """Hashes of all the files, once they have been read. Empty if there are none."""
    hashes = []
    terms: list[Loss | Penalty] = [loss, *penalties.values()]
    for keys in terms:
        if hasattr(keys, "function"):
            hashes.append(functions.fingerprint(keys.function, "function"))
        hashes += [hashlib.sha256(path.read_bytes()).hexdigest() for path in _paths(keys).values()]
    return "".join(hashes)


def with_files(penalty: Penalty, name: str, data: Dataset, encoding: Any = None) -> Penalty:
    """`penalty` with the numbers in place of each file's name, and of each column's or group's."""
    names = (data.rows if data.X is None else data.columns) or []
    named = "group" if penalty.name == "group" else "coefficient"
    if named == "group":
        names = list(data.groups or ()) if penalty.needs_groups else []
    encoding = encoding if isinstance(encoding, str) else None
    files = {
        key: _File(path, f"penalty.{name}.{key}", encoding=encoding, named=named)
        for key, path in _paths(penalty).items()
    }
    return replace(penalty, **{key: _read(file, key, names) for key, file in files.items()})


def _paths(keys: Loss | Penalty) -> dict[str, Path]:
    values = {key: getattr(keys, key) for key in getattr(keys, "files", ())}
    return {
        # Path.expanduser raises on names such as Excel's "~$book.xlsx".
        key: Path(os.path.expanduser(value)).absolute()  # noqa: PTH111
        for key, value in values.items()
        if isinstance(value, str) and _number(value) is None
    }


def _read(file: _File, key: str, names: list[str]) -> Matrix:
    kind = kind_of(file)
    if kind == "npy":
        # Unlike the data, weights and bounds may be infinite.
        with opened(file) as stream:
            return np.load(stream, allow_pickle=False)
    if kind not in ("text", "xlsx"):
        return read_matrix(file)
    rows = _rows(file)
    if key == "edges":
        return _edges(file, rows, names)
    header = rows.pop(0).cells if len(rows) > 1 and _is_header(rows, names) else None
    labelled = key not in MATRICES and _has_numeric_names(rows, names)
    if max(len(row.cells) for row in rows) > 1:
        labelled |= all(_number(row.cells[0]) is None for row in rows)
    for row in rows:
        if labelled and len(row.cells) == 1:
            raise file.error(f"{quoted(row.cells[0])} has no value beside it.", row.number)
    counted = header is not None and not header[0] and len(header) > 1
    values = _values(file, rows, first=int(labelled or counted))
    if labelled and not names and file.named == "group":
        raise file.error("it names groups, and only those of data.groups have names.")
    if key == "b" or not names:
        return values
    across = header[-values.shape[1] :] if header else []
    if (key in MATRICES or len(rows) == 1) and set(across) & set(names):
        return _by_name(file, across, values.T, names, UNNAMED.get(key)).T
    down = [row.cells[0] for row in rows]
    if key not in MATRICES and labelled:
        return _by_name(file, down, values, names, UNNAMED.get(key))
    return values


def _rows(file: _File) -> list[Row]:
    """The rows that are no comments, without empty cells at their ends, and with decimal points."""
    grid = read_grid(file)
    rows = [row for row in grid.rows if not row.text.startswith("#")] or grid.rows
    texts = (row.text.rstrip("\t") for row in rows)
    if grid.delimiter != ",":
        texts = (DECIMAL_COMMA.sub(r"\1.", text) for text in texts)
    return [Row(row.number, text) for row, text in zip(rows, texts, strict=True)]


def _is_header(rows: list[Row], names: list[str]) -> bool:
    """Whether the first row has words where numbers belong, or is the numbering of pandas."""
    cells = rows[0].cells
    return _number(cells[-1]) is None or not cells[0] or (len(cells) > 1 and cells == names)


def _has_numeric_names(rows: list[Row], names: list[str]) -> bool:
    """Whether each row is a different one of the `names` and a value, as with genes' numbers."""
    labels = {row.cells[0] for row in rows if len(row.cells) == 2}
    return len(labels) == len(rows) and labels <= set(names)


def _values(file: _File, rows: list[Row], first: int) -> Array:
    width = len(rows[0].cells)
    values = np.empty((len(rows), width - first))
    for i, row in enumerate(rows):
        if len(row.cells) != width:
            raise file.error(
                f"it has {len(row.cells)} cells, and the first row {width}.", row.number
            )
        for j, cell in enumerate(row.cells[first:]):
            if (value := _number(cell)) is None:
                raise file.error(f"{quoted(cell)} is not a number.", row.number, str(first + j + 1))
            values[i, j] = value
    return values


def _by_name(
    file: _File, labels: list[str], values: Array, names: list[str], rest: float | None
) -> Array:
    """A row of `values` for each of the `names`. Those with no label get `rest`, if it is set."""
    places = {name: j for j, name in enumerate(names)}
    given = Counter(labels)
    if repeated := [label for label, count in given.items() if count > 1]:
        raise file.error(f"it has the name {quoted(repeated[0])} twice.")
    if rest is None and (missing := [name for name in names if name not in given]):
        raise file.error(f"it has no value for {listing(missing)}.")
    out = np.full((len(names), values.shape[1]), rest or 0.0)
    out[[_place(file, label, places) for label in labels]] = values
    return out


def _edges(file: _File, rows: list[Row], names: list[str]) -> Array:
    """Pairs of names, or of indices from 0."""
    places = {name: j for j, name in enumerate(names)}
    if len(rows) > 1 and not any(c in places or _number(c) is not None for c in rows[0].cells):
        rows = rows[1:]
    for row in rows:
        if len(row.cells) != 2:
            raise file.error(
                f"an edge has two cells, and this row has {len(row.cells)}.", row.number
            )
    cells = [cell for row in rows for cell in row.cells]
    if not set(cells) <= set(places) and all(_number(cell) is not None for cell in cells):
        return _values(file, rows, first=0)
    return np.array(
        [[_place(file, cell, places, row.number) for cell in row.cells] for row in rows], float
    )


def _place(file: _File, name: str, places: dict[str, int], row: int | None = None) -> int:
    if name not in places:
        raise file.error(f"there is no {file.named} {quoted(name)}.{suggest(name, places)}", row)
    return places[name]


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace("−", "-"))
    except ValueError:
        return None
    return None if np.isnan(value) else value
