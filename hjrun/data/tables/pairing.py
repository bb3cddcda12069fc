"""Pairing the rows of X and y: by name where both have names, and else by position."""

from dataclasses import dataclass, replace

from hjrun.arrays import Matrix
from hjrun.data.tables.row_names import is_counter
from hjrun.data.tables.source import Source, counted, quoted
from hjrun.data.tables.table import Table
from hjrun.errors import InputError


@dataclass
class Block:
    """Numbers from one file, with the names that came with them."""

    source: Source
    values: Matrix
    columns: list[str] | None = None
    rows: list[str] | None = None
    table: Table | None = None

    @property
    def only_counts(self) -> bool:
        """Whether its row names are a counter with no header, which identifies nothing."""
        table = self.table
        named = table and table.name_column is not None and table.name(table.name_column)
        return not named and bool(self.rows and is_counter(self.rows))


def aligned(X: Block, y: Block) -> Block:
    """`y` in the order of X's rows."""
    if X.rows and y.rows and X.rows != y.rows:
        counters = X.only_counts + y.only_counts
        if counters == 0 or (counters == 1 and set(X.rows) & set(y.rows)):
            order = _order(X, y, X.rows, y.rows)
            y.source.note("put the rows in the order of X, by their names.")
            return replace(y, values=y.values[order], rows=X.rows)
        y.source.note("paired its rows with those of X by position, as one file only counts them.")
    n, p = X.values.shape
    if len(y.values) != n:
        raise InputError(
            f"The shapes do not match: {X.source.path} (data.X) has {counted(n, 'row')} and "
            f"{counted(p, 'column')}, and {y.source.path} (data.y) has "
            f"{counted(len(y.values), 'row')}.{_likely_cause(X, y)}"
        )
    return y


def _likely_cause(X: Block, y: Block) -> str:
    n, p = X.values.shape
    shorter = (X if n < len(y.values) else y).table
    if shorter and (row := shorter.first_gap):
        return f" Row {row} of {shorter.source.path.name} is empty: are its values missing?"
    if len(y.values) == p:
        return " X needs a row per observation, so it may be transposed."
    if y.values.shape[1] == n:
        return " Y needs a row per observation, so it may be transposed."
    longer = (X if n > len(y.values) else y).table
    if abs(len(y.values) - n) == 1 and longer and not longer.header:
        return (
            f" If {longer.source.path.name} starts with a header, set "
            f"{longer.source.override('header', 'true')}."
        )
    return ""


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
