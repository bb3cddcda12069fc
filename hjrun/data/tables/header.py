"""Telling a table's header from its data."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from hjrun.data.tables.grid import RUN_BEYOND_CHANCE, Row
from hjrun.data.tables.margins import Pattern, find_top, without_comments
from hjrun.data.tables.numerals import (
    are_labels,
    is_date,
    is_integer,
    is_missing,
    is_number,
    is_word,
    parse,
)
from hjrun.data.tables.source import Source, counted, listing, quoted

# Headers that announce row names, and so are never data.
ID_NAME = re.compile(
    r"|id|index|row|row[._ ]?names?|name|sample|subject|patient|id_ref|unnamed: 0|\.\.\.1"
    r"|.+[._ ]id|(sample|subject|patient|row|obs|probe)id",
    re.IGNORECASE,
)
# A first row so many ranges away from the others is not one of them.
FAR = 5


def split_header(
    source: Source, rows: list[Row], expected: list[str]
) -> tuple[list[str] | None, list[Row], int]:
    """The column names, if any, the data rows and their width. Keys refer to `expected`."""
    rows, remark = without_comments(source, rows)
    pattern = Pattern.of(rows)
    width = pattern.width
    if not pattern.numeric:
        return _split_words(source, rows, width, expected)

    start, named = find_top(rows, pattern)
    _note_titles(source, rows, start)
    first, rest = rows[start], rows[start + 1 :]
    if source.header is not None:
        named = source.header
    elif not named:
        named = bool(rest) and _is_header(source, first, rest, expected)

    if named:
        if not rest:
            raise source.error("there is a header and no data.", first.number)
        names = _fitted(source, first, rest, pattern)
        if source.header is None and (width == 1 or any(map(is_number, names[:50]))):
            source.note(f"read row {first.number} as the header: {listing(names, 3)}.")
        return names, rest, width
    # numpy.savetxt writes its header as a comment.
    if remark and source.header is None:
        names = [name.rstrip(",") for name in remark.text.lstrip(remark.text[0] + " ").split("\t")]
        # A lone "#" heads a column only if that column numbers the rows.
        if not names[0] and (len(names) > width or not are_labels([r.cells[0] for r in rows])):
            names = names[1:]
        if len(names) == width and not any(map(is_number, names)):
            source.note(f"read the comment in row {remark.number} as the header.")
            return names, rows[start:], width
    return None, rows[start:], width


def _split_words(
    source: Source, rows: list[Row], width: int, expected: list[str]
) -> tuple[list[str] | None, list[Row], int]:
    """A table with no numbers. Its header is the row whose cells do not come again below."""
    full = (i for i, row in enumerate(rows) if 2 * sum(map(bool, row.cells)) > width)
    start = next(full, 0)
    first, *rest = rows[start:]
    distinct = len({row.text for row in rest})
    uncut = width == 1 and distinct == len(rest) and source.rows is None
    if not rest or ((len(rest) < 2 or uncut) and not source.for_prediction):
        raise source.error(
            f"no row of numbers was found. The last row is {listing(rows[-1].cells)}. If its "
            "cells are cut wrongly, set data.delimiter.",
            rows[-1].number,
        )
    _note_titles(source, rows, start)
    named = source.header
    if named is None and source.rows in (len(rest), len(rest) + 1):
        named = source.rows == len(rest)
    if named is None:
        recurs = any(a == b for row in rest for a, b in zip(first.cells, row.cells, strict=False))
        named = not recurs or any(name in first.cells for name in expected)
    if not named:
        return None, rows[start:], width
    return _fitted(source, first, rest, Pattern.of(rest)), rest, width


def _note_titles(source: Source, rows: list[Row], count: int) -> None:
    if count:
        shown = quoted(" ".join(rows[0].text.split()))
        source.note(f"left out {counted(count, 'row')} above the table, starting with {shown}.")


def _is_header(source: Source, first: Row, rest: list[Row], expected: list[str]) -> bool:
    """Whether a first row that holds numbers is a header. Doubt is an error."""
    cells, below = first.cells, Pattern.of(rest)
    label = below.sample[0][0]
    if len(cells) == below.width - 1 and is_word(label) and is_number(cells[0]):
        return True
    if len(cells) != below.width:
        return False
    if any(name in cells and is_word(name) for name in expected):
        return True
    if below.labelled and label and ID_NAME.fullmatch(cells[0]):
        return True
    if is_date(label) and is_word(cells[0]) and not is_date(cells[0]):
        return True

    words = [j for j in below.numeric if is_word(cells[j])]
    numbers = [cells[j] for j in below.numeric if is_number(cells[j])]
    if len(words) > len(numbers):
        return True
    if not numbers:  # Names such as "25 mg", above plain numbers.
        filled = [j for j in below.numeric if not is_missing(cells[j])]
        return len(filled) > 1 and all(is_number(below.sample[0][j]) for j in filled)
    step = _step(numbers)
    indexed = not below.labelled and below.width > 1 and ID_NAME.fullmatch(cells[0])
    if indexed and step and are_labels([row.cells[0] for row in rest]):
        return True
    if words and step == 1 and numbers[0] in ("0", "1") and len(numbers) > 2:
        return True
    if words:
        raise source.error(
            f"{quoted(cells[words[0]])} is text in a row of numbers. Correct it, or if the row "
            f"holds column names, set {source.fix('header', True)}.",
            first.number,
            str(words[0] + 1),
        )
    verdict = _numbers_are_names(source, numbers, rest, below) if step else False
    if verdict is False and source.rows != len(rest) + 1 and _could_be_an_axis(numbers, below):
        verdict = None
    if verdict is False and numbers[0] == "0" and step == 1 and source.rows is None:
        source.note(
            f"read row {first.number} as data. If {listing(numbers, 3)} is the header that pandas "
            f"writes, set {source.fix('header', True)}."
        )
    if verdict is None:
        raise source.error(
            f"{listing(cells, 4)} could be column names or data. Set "
            f"{source.fix('header', True)} or {source.fix('header', False)}.",
            first.number,
            fixes=[source.fix("header", True)],
        )
    return verdict


def _numbers_are_names(
    source: Source, numbers: list[str], rest: list[Row], below: Pattern
) -> bool | None:
    """Whether evenly rising whole numbers head their columns, or None if that is in doubt.

    pandas heads unnamed columns with 0, 1, 2... and never writes a float as a whole number.
    """
    count = len(numbers)
    counts = numbers[0] in ("0", "1") and _step(numbers) == 1
    as_pandas = counts and numbers[0] == "0"
    if as_pandas and source.rows in (len(rest), len(rest) + 1):
        return source.rows == len(rest)
    rows = [[cells[j].lstrip("-") for j in below.numeric[:50]] for cells in below.sample]
    whole = [is_integer(cell) for cells in rows for cell in cells]
    if count <= 2:
        return as_pandas and _short_header(count, rest, any(whole))
    if all(map(_step, rows)):
        return False  # Every row rises evenly, as in a ramp.
    stands_out = count >= RUN_BEYOND_CHANCE or not all(whole)
    if counts and stands_out:
        return True
    return None if stands_out or as_pandas else False


def _short_header(count: int, rest: list[Row], has_whole_numbers: bool) -> bool | None:
    """Whether "0" or "0, 1" is a header, or None if the floats below could be by pandas."""
    if count == 2 and not has_whole_numbers:
        return True
    columns = zip(*(row.cells[-count:] for row in rest[:1000]), strict=False)
    return None if any(all(map(_is_shortest_float, cells)) for cells in columns) else False


def _could_be_an_axis(numbers: list[str], below: Pattern) -> bool:
    """Whether a first row runs like wavelengths or times, in a way that the rows below do not."""
    if len(numbers) < 3 or len(numbers) != len(below.numeric):
        return False
    shown = below.numeric[:50]
    cells = [numbers[:50], *([row[j] for j in shown] for row in below.sample)]
    table = np.array([[parse(c.replace(",", "."), ".") for c in row] for row in cells], dtype=float)
    with np.errstate(all="ignore"):
        steps = np.diff(table)
        monotone: Any = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
        even = monotone & (np.ptp(steps, axis=1) < 0.1 * np.abs(steps).min(axis=1))
        first, rest = table[0], table[1:]
        apart = (np.abs(first - rest.mean(axis=0)) > FAR * np.ptp(rest)).all()
    if not monotone[0] or even[1:].any():
        return False
    ordered_by_chance = monotone[1:].any() or len(first) < 2 * RUN_BEYOND_CHANCE
    return bool(apart or (even[0] and len(first) > RUN_BEYOND_CHANCE) or not ordered_by_chance)


def _step(cells: list[str]) -> int:
    """The step by which whole numbers rise evenly, or 0 if they do not."""
    if not all(map(is_integer, cells)):
        return 0
    steps = {int(b) - int(a) for a, b in pairwise(cells)} or {1}
    return max(steps.pop(), 0) if len(steps) == 1 else 0


def _is_shortest_float(cell: str) -> bool:
    try:
        return repr(float(text := cell.replace(",", "."))) == text
    except ValueError:
        return False


def _fitted(source: Source, header: Row, body: list[Row], pattern: Pattern) -> list[str]:
    """The names at the data's width, which may differ by empty cells at the end of a row."""
    names, width = header.cells, pattern.width
    short = len(names) == width - 1 and any(cells[-1] for cells in pattern.sample)
    firsts = (row.cells[0] for row in body)
    if short and (source.row_names or are_labels(list(firsts), source.uses_default_na)):
        return ["", *names]  # R's write.table gives the row names no header.
    if any(names[width:]) or any(any(cells[len(names) :]) for cells in pattern.sample):
        raise source.error(
            f"the header has {counted(len(names), 'name')}, and the data has "
            f"{counted(width, 'column')}. If this row is a title, set "
            f"{source.fix('skip', header.number)}.",
            header.number,
            fixes=source.skipping([header.number]),
        )
    return names[:width] + [""] * (width - len(names))
