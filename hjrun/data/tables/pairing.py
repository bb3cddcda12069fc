"""Pairing the rows of two files: by name where both have names, and else by position."""

from dataclasses import replace

import numpy as np

from hjrun.data.tables.block import Block
from hjrun.data.tables.row_names import is_counter, keys_of
from hjrun.data.tables.source import Fault, Fix, counted, quoted


def aligned(X: Block, y: Block) -> Block:
    """`y` in the order of X's rows. Under `data.missing`, a row that y lacks is missing."""
    if X.rows and y.rows and X.rows != y.rows:
        ours, theirs = keys_of(X.rows, y.rows)
        counters = _only_counts(X) + _only_counts(y)
        if counters == 0 or (counters == 1 and set(ours) & set(theirs)):
            return _matched(X, y, ours, theirs)
        y.source.note("paired its rows with those of X by position, as one file only counts them.")
    if len(y.values) != X.values.shape[0]:
        raise _mismatch(X, y)
    return y


def _only_counts(block: Block) -> bool:
    """Whether the row names are a counter with no header, which identifies nothing."""
    table = block.table
    named = table and table.name_column is not None and table.name(table.name_column)
    return not named and bool(block.rows and is_counter(block.rows))


def _mismatch(X: Block, y: Block) -> Fault:
    (n, p), rows = X.values.shape, len(y.values)
    shorter, longer = (X.table, y.table) if n < rows else (y.table, X.table)
    cause, fixes = "", []
    if shorter and (row := shorter.first_gap):
        cause = f" Row {row} of {shorter.source.path.name} is empty: are its values missing?"
    elif rows == p:
        cause = " X needs a row per observation, so it may be transposed."
    elif y.width == n:
        cause = " Y needs a row per observation, so it may be transposed."
    elif abs(rows - n) == 1 and longer and not longer.header:
        fixes = [longer.source.fix("header", True)]
        cause = f" If {longer.source.path.name} starts with a header, set {fixes[0]}."
    return Fault(
        f"The shapes do not match: {X.source.place()} has {counted(n, 'row')} and "
        f"{counted(p, 'column')}, and {y.source.place()} has {counted(rows, 'row')}.{cause}",
        fixes,
    )


def _matched(X: Block, y: Block, ours: list[str], theirs: list[str]) -> Block:
    overlap = bool(set(ours) & set(theirs))
    partial = overlap and y.source.missing in ("drop", "mean")
    for block, keys, other, there in ((X, ours, y, set(theirs)), (y, theirs, X, set(ours))):
        seen = set()
        for i, key in enumerate(keys):
            if key in seen:
                raise _unmatched(X, y, block, i, "is repeated", joinable=False)
            if key not in there and not partial:
                raise _unmatched(X, y, block, i, f"is not in {other.source.path.name}", overlap)
            seen.add(key)
    position = {key: i for i, key in enumerate(theirs)}
    order = np.array([position.get(key, -1) for key in ours])
    if extra := len(theirs) - int((order >= 0).sum()):
        y.source.note(f"left out {counted(extra, 'row')} that {X.source.path.name} lacks.")
    y.source.note("put the rows in the order of X, by their names.")
    assert X.rows and y.rows
    pairs = ((name, y.rows[i]) for name, i in zip(X.rows, order, strict=True) if i >= 0)
    if respelt := [(name, other) for name, other in pairs if name != other]:
        name, other = respelt[0]
        y.source.warn(
            f"matched {counted(len(respelt), 'row name')} by value and not by text, such as its "
            f"{quoted(other)} with {quoted(name)} in {X.source.path.name}."
        )
    y = replace(y.take(order), rows=X.rows)
    y.values[order < 0] = np.nan
    return y


def _unmatched(X: Block, y: Block, block: Block, row: int, fault: str, joinable: bool) -> Fault:
    assert block.rows
    remedy, fixes = "", []
    for table in (X.table, y.table):
        if table and table.name_column is not None:
            fixes = [table.source.fix("drop", [table.name_column + 1])]
            remedy = f" To pair the rows by position instead, set {fixes[0]}."
    if joinable:
        fixes = [Fix("data.missing", "drop")]
        remedy += f" To keep the rows that both files have, set {fixes[0]}."
    return block.source.error(
        f"the row name {quoted(block.rows[row])} {fault}, so the rows cannot be matched.{remedy}",
        block.table.lines[row] if block.table else None,
        fixes=fixes,
    )
