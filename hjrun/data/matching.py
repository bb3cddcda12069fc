"""The columns and categories of new data, matched to those that a model was fitted to."""

from dataclasses import dataclass, field

import numpy as np

from hjrun.data.opening import array_block
from hjrun.data.spellings import match_labels
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import read_columns
from hjrun.data.tables.files import kind_of
from hjrun.data.tables.source import Fault, Source, counted, listing, quoted
from hjrun.data.tables.table import Table
from hjrun.errors import suggest


@dataclass(frozen=True)
class Saved:
    """The columns that a model was fitted to."""

    predictors: list[str] | None = None  # Those of the table, before categories were coded.
    width: int | None = None  # Of X.
    levels: dict[str, list[str]] = field(default_factory=dict)
    # Older runs merged labels of equal value, and saved only the first spelling of each.
    labels_by_value: bool = True


def keep_categories(table: Table, coding: Saved) -> None:
    """In a few rows with no header, a category may have passed for their names."""
    if table.header or table.name_column is None:
        return
    if any(set(table.row_names or []) <= set(levels) for levels in coding.levels.values()):
        table.columns, table.name_column = sorted([*table.columns, table.name_column]), None
        table.source.notes[:] = [x for x in table.source.notes if "as the row names" not in x]


def matched_table(table: Table, coding: Saved) -> Block:
    """The model's predictors, in its order and with its levels."""
    columns = _match_columns(table, coding)
    if unused := sorted(set(table.columns) - set(columns)):
        table.source.note(f"the model does not use {listing([table.title(j) for j in unused])}.")
    table.columns = columns
    names = coding.predictors or []
    categorical = {j for j, name in zip(columns, names, strict=False) if name in coding.levels}
    X = read_columns(table, columns, "numbers", categorical)
    if faults := [fault for k in X.labels if (fault := _match_levels(X, k, names[k], coding))]:
        raise Fault.of(faults)
    return X


def _match_columns(table: Table, coding: Saved) -> list[int]:
    """The table's column for each predictor: by name, and by position where names are lacking."""
    names = coding.predictors or []
    numbered = all(name.startswith("column ") and name[7:].isdigit() for name in names)
    if table.header and not numbered:
        return _by_name(table, names)
    count = len(names) or coding.width
    if len(table.columns) == count:
        if table.header or not numbered:
            table.source.warn("its columns were matched by position, for want of names to go by.")
        return table.columns
    places = [int(name[7:]) - 1 for name in names] if numbered else []
    if places and max(places) < table.width and table.width > len(places):
        table.source.note("read it as laid out like the training file.")
        return places
    raise table.source.error(
        f"it has {counted(len(table.columns), 'column')}, and the model takes {count:,}."
    )


def _by_name(table: Table, names: list[str]) -> list[int]:
    titles = [table.title(j) for j in range(table.width)]
    places: dict[str, list[int]] = {}
    for j, title in enumerate(titles):
        places.setdefault(title, []).append(j)
    # A name that the training file repeated takes its columns in turn.
    found = [places[name].pop(0) if places.get(name) else None for name in names]
    if twice := [name for name in names if places.get(name)]:
        raise table.source.error(f"several columns are named {quoted(twice[0])}.")
    spare = {titles[j].casefold(): j for columns in places.values() for j in columns}
    found = [
        spare.pop(n.casefold(), None) if j is None else j for n, j in zip(names, found, strict=True)
    ]
    if absent := [name for name, j in zip(names, found, strict=True) if j is None]:
        raise table.source.error(
            f"it lacks {counted(len(absent), 'column')} of the model: {listing(absent, 12)}."
            + suggest(absent[0], [titles[j] for j in spare.values()])
        )
    return [j for j in found if j is not None]


def _match_levels(X: Block, k: int, name: str, coding: Saved) -> Fault | None:
    """Number the labels of column `k` as the training run did."""
    levels = coding.levels[name]
    matched = match_labels(X.source, X.labels[k], levels, quoted(name), coding.labels_by_value)
    if unseen := [label for label in X.labels[k] if label not in matched]:
        row = np.flatnonzero(X.values[:, k] == X.labels[k].index(unseen[0]))[0]
        return X.source.error(
            f"the training data had no category {listing(unseen)}.{suggest(unseen[0], levels)} Its "
            f"levels are {listing(levels, 12)}. Correct it, or mark it as missing with data.na.",
            *X.place(row, k),
            fixes=[X.source.fix("na", unseen)],
        )
    numbers = [levels.index(matched[label]) for label in X.labels[k]]
    lookup = np.array([*numbers, np.nan], dtype=np.float64)
    X.values[:, k] = lookup[np.nan_to_num(X.values[:, k], nan=-1).astype(np.intp)]
    X.labels[k] = levels
    return None


def matched_array(source: Source, coding: Saved) -> Block:
    """An array, which must have the columns of the model's X."""
    from scipy import sparse

    X, width = array_block(source, keep_sparse=True), coding.width or len(coding.predictors or [])
    if kind_of(source) == "libsvm" and X.places:
        # This format leaves out zeros, so its width is only that of the columns in use.
        shift = X.places[0] + (coding.predictors or [""])[0].endswith(" 0")
        entries = X.values.tocoo()
        if shift < 0 or X.width + shift > width:
            raise source.error(f"it has an index beyond the model's {counted(width, 'column')}.")
        shape = (X.values.shape[0], width)
        return Block(
            source, sparse.csr_array((entries.data, (entries.row, entries.col + shift)), shape)
        )
    if X.width == 1 and X.values.shape[0] == width:
        return Block(source, X.values.T.copy())
    if X.width != width:
        raise source.error(f"it has {counted(X.width, 'column')}, and the model takes {width:,}.")
    return X
