"""What each column of a table holds: numbers, categories, or something to be mended."""

from collections.abc import Collection, Sequence
from typing import Literal, TypeAlias

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables import numerals
from hjrun.data.tables.block import Block
from hjrun.data.tables.source import Fault, Fix, counted, listing, quoted
from hjrun.data.tables.table import Table
from hjrun.resources import require_memory

# A predictor may be a category or be left out. The others must be read as they are asked for.
Use: TypeAlias = Literal["predictors", "numbers", "labels"]
# More kinds of odd cell than this are a way of writing, such as a unit, and not markers or slips.
FEW_KINDS = 8


def read_columns(
    table: Table, columns: Sequence[int], use: Use, categorical: Collection[int] = ()
) -> Block:
    """The `columns` as a Block. One Fault names every column that cannot be read."""
    source, columns = table.source, list(columns)
    if not columns:
        raise source.error("no column of numbers is left to read.")
    require_memory(16 * len(table.lines) * len(columns), f"The table in {source.path}")
    # Every column helps to settle the decimal mark.
    decimal = table.find_decimal(sorted({*columns, *table.columns}))
    if decimal == "," and not source.decimal:
        source.note("read the comma as the decimal mark (data.decimal).")
    values, leftovers = table.parse(columns, decimal)
    block = Block(source, values, table.names(columns), table.row_names, table, columns)
    faults = []
    for k, j in enumerate(columns):
        left = leftovers.get(j, [])
        if numerals.UNSAVED in left:
            faults.append(_unsaved_formula(block, k, left, use))
        elif (
            use == "labels" or j in categorical or (use == "predictors" and _words(block, k, left))
        ):
            _number_the_labels(block, k, table.cells(j), table.label_order(j), decimal)
            if use == "predictors" and (fault := _not_a_category(block, k)):
                faults.append(fault)
        elif not all(numerals.is_missing(cell, source.uses_default_na) for cell in set(left)):
            faults.append(_odd_cells(block, k, left, use, decimal))
    if faults:
        raise Fault.of(faults)
    numeric = [k for k in range(len(columns)) if k not in block.labels]
    for marker in source.missing_numbers:
        values[:, numeric] = np.where(values[:, numeric] == marker, np.nan, values[:, numeric])
    return block


def read_numbers(table: Table, columns: Sequence[int]) -> Array:
    """The (rows, columns) values, with NaN where one is missing."""
    return read_columns(table, columns, "numbers").values


def read_labels(table: Table, columns: Sequence[int]) -> Block:
    """Columns of labels. Labels that were saved as one row are read as numbers."""
    if len(table.lines) > 1:
        return read_columns(table, columns, "labels")
    block, row = read_columns(table, columns, "numbers"), table.row(0)
    if len({row[j] for j in columns}) > len(np.unique(block.values)):
        table.source.warn(
            "labels in one row are read as numbers, which merged some that are spelt differently. "
            "To keep them apart, save them as a column."
        )
    return block


def too_many_labels(count: int, rows: int) -> bool:
    """Whether most labels would belong to one row alone, and so could predict nothing."""
    return count > rows / 2 + 1


def _words(block: Block, k: int, left: list[str]) -> bool:
    """Whether a column is of words. A few codes among them do not make it one of numbers."""
    default_na = block.source.uses_default_na
    words = {cell for cell in set(left) if numerals.is_word(cell, default_na)}
    if not words:
        return False
    numbers = block.values[~np.isnan(block.values[:, k]), k]
    quantities = [cell for cell in left if cell not in words and not numerals.is_missing(cell)]
    mostly = sum(cell in words for cell in left) > len(numbers) + len(quantities)
    return mostly and len(words) >= len(set(numbers)) + len(set(quantities))


def _number_the_labels(
    block: Block, k: int, cells: list[str], order: list[str], decimal: str
) -> None:
    """Each distinct text is a label. They are sorted by `order`, then by value, then as text."""
    source, rank = block.source, {label: i for i, label in enumerate(order)}
    markers = {numerals.exact(str(marker)) for marker in source.missing_numbers} - {None}

    def is_missing(cell: str) -> bool:
        # data.na=99 covers 99.0, and not the code 099.
        marked = markers and numerals.exact(cell) in markers and not numerals.is_padded(cell)
        return bool(marked) or numerals.is_missing_label(cell, source.uses_default_na)

    def place(label: str) -> tuple[int, float, str]:
        value = numerals.parse(label, decimal)
        return rank.get(label, 0), np.inf if value is None else value, label

    labels = sorted((cell for cell in set(cells) if not is_missing(cell)), key=place)
    codes = {label: float(i) for i, label in enumerate(labels)}
    block.values[:, k] = [codes.get(cell, np.nan) for cell in cells]
    block.labels[k] = labels
    if source.uses_default_na and not source.na and (words := set(cells) - {"", *labels}):
        source.note(
            f"read {listing(sorted(words))} in column {block.place(0, k)[1]} as missing. "
            "data.default_na=false would make it a label."
        )


def _leave_out(block: Block, k: int) -> list[Fix]:
    assert block.table and block.places
    return [block.source.fix("drop", [block.table.reference(block.places[k])])]


def _not_a_category(block: Block, k: int) -> Fault | None:
    labels, column = block.labels[k], block.place(0, k)[1]
    rows = int((~np.isnan(block.values[:, k])).sum())
    if too_many_labels(len(labels), rows):
        cause = f"it has {len(labels):,} different labels in {counted(rows, 'row')}, such as "
        cause += f"{listing(labels[:2])}: too many for a category."
    elif labels and all(map(numerals.is_date, labels)) and not block.source.categorical:
        cause = f"it holds dates, such as {quoted(labels[0])}. If each is a category, name the "
        cause += "column in data.categorical."
    else:
        return None
    fixes = _leave_out(block, k)
    cause += f" Leave it out with {fixes[0]}, or make it data.row_names."
    return block.source.error(cause, column=column, fixes=fixes)


def _unsaved_formula(block: Block, k: int, left: list[str], use: Use) -> Fault:
    row = np.flatnonzero(np.isnan(block.values[:, k]))[left.index(numerals.UNSAVED)]
    return block.source.error(
        "the formula has no saved value, as happens when a script writes a workbook. Open the "
        "file in a spreadsheet and save it.",
        *block.place(row, k),
        fixes=_leave_out(block, k) if use == "predictors" else [],
    )


def _odd_cells(block: Block, k: int, left: list[str], use: Use, decimal: str) -> Fault:
    """Name the cells that spoil a column of numbers, and offer the way out that loses least."""
    source, table = block.source, block.table
    assert table and block.places
    rows = np.flatnonzero(np.isnan(block.values[:, k])).tolist()
    unread = zip(rows, left, strict=True)
    odd = [(i, cell) for i, cell in unread if not numerals.is_missing(cell, source.uses_default_na)]
    kinds = list(dict.fromkeys(cell for _, cell in odd))
    if negative := [(i, cell) for i, cell in odd if numerals.is_bookkeeping_negative(cell)]:
        # No setting is offered: to mark these as missing would remove the lowest values.
        row, cell = negative[0]
        return source.error(
            f"{quoted(cell)} looks like a negative number as accounts show it, and the column has "
            f"{counted(len(negative), 'such cell')}. Write negative numbers with a leading minus.",
            *block.place(row, k),
        )
    first, line = odd[0][0], table.lines[odd[0][0]]
    cause = _why_odd(kinds[0], decimal)
    if len(odd) > 1:
        others = (f"{quoted(cell)} in row {table.lines[i]}" for i, cell in odd[1:4])
        cause += f" {len(odd):,} cells are not numbers, among them {', '.join(others)}."
    numbers = len(block.values) - len(rows)
    distinct = len(set(table.cells(block.places[k])))
    fixes = []
    only_words = not any(numerals.is_quantity(c) or numerals.is_date(c) for c in table.row(0))
    if first == 0 and numbers and only_words:
        fix = ("header", True) if source.header is False else ("skip", line - 1)
        fixes = [source.fix("header", True)] if source.header is False else source.skipping([line])
        cause += f" If this row is not data, set {fixes[0]}."
        cause += f" If it is the header, set {source.fix(*fix)}." if fix[0] == "skip" else ""
    elif numbers >= len(odd) and len(kinds) <= FEW_KINDS:
        fixes = [source.fix("na", kinds)]
        cause += " Correct it, or mark it as missing with data.na."
        if use == "predictors" and distinct <= FEW_KINDS:
            cause += " If the column is of categories, name it in data.categorical."
    elif use == "predictors":
        fixes = _leave_out(block, k)
        cause += f" Write plain numbers, or leave the column out with {fixes[0]}."
        if distinct <= FEW_KINDS and not too_many_labels(distinct, len(block.values)):
            fixes = [source.fix("categorical", [table.reference(block.places[k])])]
            cause += f" If it is of categories, set {fixes[0]}."
    return source.error(cause, *block.place(first, k), fixes=fixes)


def _why_odd(cell: str, decimal: str) -> str:
    if numerals.is_infinite(cell):
        return f"{quoted(cell)} is infinite."
    if numerals.parse(cell, decimal) is not None:
        return f"{quoted(cell)} is {numerals.TOO_LARGE}."
    if numerals.is_number(cell):
        mark = "point" if decimal == "." else "comma"
        return f"{quoted(cell)} is not a number with a decimal {mark}. Check data.decimal."
    return f"{quoted(cell)} is not a number."
