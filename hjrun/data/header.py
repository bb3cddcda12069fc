"""Telling a table's titles, comments and header from its data."""

import re
from collections import Counter
from itertools import pairwise, takewhile

from hjrun.data.grid import Row
from hjrun.data.numerals import is_date, is_integer, is_missing, is_number, is_quantity, is_word
from hjrun.data.source import Source, counted, listing, quoted

# Headers that announce row names, and so are never data.
ID_NAME = re.compile(
    r"|id|index|rows?|row[._ ]?names?|names?|samples?|subjects?|id_ref|unnamed: 0|\.\.\.1"
    r"|(sample|subject|patient|row|obs|probe)[._ ]?id",
    re.IGNORECASE,
)


def split_header(
    source: Source, rows: list[Row], expected: list[str]
) -> tuple[list[str] | None, list[Row]]:
    """The column names, if any, and the data rows. `expected` are names that keys refer to."""
    rows, remark = _without_comments(source, rows)
    sample = _sample(rows)
    width = _width(sample)
    sample = [cells for cells in sample if len(cells) == width]
    numeric = [j for j in range(width) if any(is_quantity(cells[j]) for cells in sample)]
    if not numeric:
        raise source.error(
            f"no row of numbers was found. The last row is {listing(rows[-1].cells)}. If its "
            "cells are cut wrongly, set data.delimiter.",
            rows[-1].number,
        )

    start, named = _find_top(rows, width, numeric)
    if start:
        shown = quoted(" ".join(rows[0].text.split()))
        source.note(f"left out {counted(start, 'row')} above the table, starting with {shown}.")
    first, rest = rows[start], rows[start + 1 :]
    if source.header is not None:
        named = source.header
    elif not named:
        named = bool(rest) and _is_header(source, first, rest, numeric, expected)

    if named:
        names, body = first.cells, rest
        if not body:
            raise source.error("there is a header and no data.", first.number)
        if len(names) == width - 1 and _are_labels([row.cells[0] for row in body]):
            names = ["", *names]  # R's write.table gives the row names no header.
        if source.header is None and (width == 1 or any(map(is_number, names[:50]))):
            source.note(f"read row {first.number} as the header: {listing(names, 3)}.")
        return _fitted(source, first, names, width), body
    # numpy.savetxt writes its header as a comment.
    if remark and source.header is None:
        names = remark.text.lstrip("# ").split("\t")
        names = names[1:] if remark.cells[0] == "#" and len(names) > width else names
        if len(names) == width and not any(map(is_number, names)):
            source.note(f"read the comment in row {remark.number} as the header.")
            return names, rows[start:]
    return None, rows[start:]


def _sample(rows: list[Row]) -> list[list[str]]:
    """Rows from all over the table, but not from its top, where titles and headers are."""
    lower = rows[min(len(rows) // 2, 30) :]
    return [row.cells for row in lower[:: max(1, len(lower) // 12)]]


def _width(sample: list[list[str]]) -> int:
    widths = Counter(len(cells) for cells in sample if any(map(is_quantity, cells)))
    return widths.most_common(1)[0][0] if widths else len(sample[-1])


def _without_comments(source: Source, rows: list[Row]) -> tuple[list[Row], Row | None]:
    """The rows that are not comments, and the last comment above them."""
    marked = [row for row in rows if row.text[0] == "#" and not is_missing(row.cells[0])]
    if not marked:
        return rows, None
    numbers = {row.number for row in marked}
    last = next((row.cells for row in reversed(rows) if row.number not in numbers), [""])
    # "#12" may be a row's name, unless the first column holds numbers.
    if not is_quantity(last[0]):
        width = _width(_sample(rows))
        numbers -= {
            row.number
            for row in marked
            if len(row.cells) == width and row.cells[0] != "#" and any(map(is_number, row.cells))
        }
    kept = [row for row in rows if row.number not in numbers]
    if not kept:
        raise source.error("the file is empty: it has only comments.")
    if numbers:
        source.note(f"left out {counted(len(numbers), 'comment')}, from row {min(numbers)}.")
    above = [row for row in marked if row.number < kept[0].number]
    return kept, above[-1] if above else None


def _find_top(rows: list[Row], width: int, numeric: list[int]) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is plainly a header."""

    def is_text(row: Row) -> bool:
        cells = row.cells
        values = [cells[j] for j in numeric] if len(cells) == width else cells
        if any(map(is_quantity, values)):
            return False
        return any(map(is_word, values)) or (not any(values) and size(row) == 1 < width - 1)

    def size(row: Row) -> int:
        return sum(map(bool, row.cells))

    def is_detail(row: Row) -> bool:
        """A line such as "Rows:, 120"."""
        return size(row) <= 2 < width and is_word(row.text.strip().split("\t")[0])

    lead = list(takewhile(lambda row: is_text(row) or is_detail(row), rows[:100]))
    titles = [i for i, row in enumerate(lead) if is_text(row) or size(row) == 1]
    # A header names most columns. Any row that follows it is data, however odd.
    scores = {
        i: size(row) + (not row.cells[0])
        for i, row in enumerate(lead)
        if is_text(row) and size(row) <= width and (2 * size(row) > width or not row.cells[0])
    }
    if width == 2 and not scores and lead and len(lead[-1].cells) == 1:
        body = rows[len(lead) :]
        close = bool(body) and body[0].number == lead[-1].number + 1
        if close and _are_labels([row.cells[0] for row in body]):
            return len(lead) - 1, True
    if not scores:
        # Without a header, only the rows before the first number can safely be called titles.
        count = len(list(takewhile(lambda pair: pair[0] == pair[1], enumerate(titles))))
        return min(count, len(rows) - 1), False
    best = [i for i, score in scores.items() if score == max(scores.values())]
    # Of equally full rows, one that follows an empty line starts the table.
    apart = [i for i in best if i and rows[i].number > rows[i - 1].number + 1]
    return (apart[-1] if apart else best[0]), True


def _is_header(
    source: Source, first: Row, rest: list[Row], numeric: list[int], expected: list[str]
) -> bool:
    """Whether a first row that holds numbers is a header. Doubt is an error."""
    cells, sample = first.cells, _sample(rest)
    width = _width(sample)
    sample = [row for row in sample if len(row) == width]
    if len(cells) == width - 1 and all(is_word(row[0]) for row in sample) and is_number(cells[0]):
        return True
    if len(cells) != width or max(numeric) >= width:
        return False
    if any(name in cells and is_word(name) for name in expected):
        return True
    labelled = 0 not in numeric
    if labelled and ID_NAME.fullmatch(cells[0]) and any(row[0] for row in sample):
        return True
    if labelled and is_word(cells[0]) and not is_date(cells[0]) and is_date(sample[0][0]):
        return True

    words = [j for j in numeric if is_word(cells[j])]
    numbers = [cells[j] for j in numeric if is_number(cells[j])]
    whole = [int(cell) for cell in numbers if is_integer(cell)]
    steps = {b - a for a, b in pairwise(whole)}
    regular = bool(whole) and len(whole) == len(numbers) and len(steps) <= 1 and steps != {0}
    counts = regular and whole[0] in (0, 1) and steps <= {1}
    indexed = not labelled and width > 1 and bool(ID_NAME.fullmatch(cells[0]))
    if indexed and regular and _are_labels([row.cells[0] for row in rest]):
        return True
    fractional = any(not is_integer(row[j].lstrip("-")) for row in sample for j in numeric[:50])
    if len(words) > len(numbers) or (counts and len(whole) > 2 and (fractional or words)):
        return True

    choice = f"{source.override('header', 'true')} or {source.override('header', 'false')}"
    if words:
        raise source.error(
            f"{quoted(cells[words[0]])} is text in a row of numbers. Correct it, or if the row "
            f"holds column names, set {source.override('header', 'true')}.",
            first.number,
            str(words[0] + 1),
        )
    rising = regular and min(steps, default=0) > 0
    if rising and (len(whole) > 4 or (fractional and (len(whole) > 2 or whole == [0, 1]))):
        raise source.error(
            f"{listing(cells, 4)} could be column names or data. Set {choice}.", first.number
        )
    return False


def _are_labels(cells: list[str]) -> bool:
    """Whether a column could name the rows: distinct words or whole numbers."""
    return len(set(cells)) == len(cells) and all(is_integer(c) or is_word(c) for c in cells)


def _fitted(source: Source, header: Row, names: list[str], width: int) -> list[str]:
    """`names` at the data's width, which may differ by the empty cells at the end of a row."""
    if any(names[width:]):
        raise source.error(
            f"the header has {counted(len(names), 'name')}, and the data has "
            f"{counted(width, 'column')}. If this row is a title, set "
            f"{source.override('skip', header.number)}.",
            header.number,
        )
    return names[:width] + [""] * (width - len(names))
