"""What stands above a table: comments, titles and the details of an export."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from hjrun.data.tables.grid import Row
from hjrun.data.tables.numerals import (
    are_labels,
    is_date,
    is_missing,
    is_number,
    is_quantity,
    is_word,
)
from hjrun.data.tables.source import Source, counted


@dataclass
class Pattern:
    """What a table's data rows look like, from a sample of them."""

    sample: list[list[str]]
    width: int
    numeric: list[int]  # The columns that hold numbers.

    @classmethod
    def of(cls, rows: list[Row]) -> "Pattern":
        """Sample rows from all over the table, but not from its top, where the titles are."""
        lower = rows[min(len(rows) // 2, 30) :]
        sample = [row.cells for row in lower[:: max(1, len(lower) // 12)]]
        widths = Counter(len(cells) for cells in sample if any(map(is_quantity, cells)))
        width = widths.most_common(1)[0][0] if widths else len(sample[-1])
        sample = [cells for cells in sample if len(cells) == width]
        columns = enumerate(zip(*sample, strict=True))
        numeric = [j for j, cells in columns if any(map(is_quantity, cells))]
        return cls(sample, width, numeric)

    @property
    def labelled(self) -> bool:
        """Whether the first column holds text."""
        return 0 not in self.numeric

    def is_text(self, row: Row) -> bool:
        """Whether `row` has words, and no number, where the data has numbers."""
        cells = row.cells
        values = [cells[j] for j in self.numeric] if len(cells) == self.width else cells
        return any(map(is_word, values)) and not any(map(is_quantity, values))

    def is_above(self, row: Row) -> bool:
        """Whether `row` could come before the data: a title, a header or "Rows:, 120"."""
        first, label = row.cells[0], self.sample[-1][0]
        if self.labelled and _same_form(first, label):
            return False
        if self.is_text(row) or _size(row) == 1 < self.width:
            return True
        sparse = _size(row) <= 2 < self.width
        return is_word(row.text.strip().split("\t")[0]) and (
            sparse or not self.labelled or is_date(label)
        )


def without_comments(source: Source, rows: list[Row]) -> tuple[list[Row], Row | None]:
    """The rows that are not comments, and the last comment above them."""
    marked = [row for row in rows if row.text[0] in "#%" and not is_missing(row.cells[0])]
    if marked:
        width = Pattern.of(rows).width
        marked = [row for row in marked if not _starts_with_a_name(row, width, marked)]
    if not marked:
        return rows, None
    numbers = {row.number for row in marked}
    last = next((row.cells for row in reversed(rows) if row.number not in numbers), [""])
    # "#12" may be a row's name, unless the first column holds numbers.
    if not is_quantity(last[0]):
        numbers -= {
            row.number
            for row in marked
            if len(row.cells) == width
            and row.cells[0] not in ("#", "%")
            and any(map(is_number, row.cells))
        }
    kept = [row for row in rows if row.number not in numbers]
    if not kept:
        raise source.error("the file is empty: it has only comments.")
    if numbers:
        source.note(f"left out {counted(len(numbers), 'comment')}, from row {min(numbers)}.")
    above = [row for row in marked if row.number < kept[0].number]
    return kept, above[-1] if above else None


def _starts_with_a_name(row: Row, width: int, marked: list[Row]) -> bool:
    """Whether a row's leading # or % is part of a column's name, as in "# of rooms" or "%fat"."""
    first, *others = row.cells
    if len(others) + 1 != width or any(map(is_number, others)):
        return False
    if re.match(r"[#%] ?of ", first):
        return True
    if first[0] == "#":
        return len(first) > 1 and any(cell.startswith("#") for cell in others)
    # Comments with a percent sign come in blocks, whose lines start alike.
    return not any(other is not row and other.text[:2] == row.text[:2] for other in marked)


def find_top(rows: list[Row], pattern: Pattern) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is plainly a header."""
    width = pattern.width
    lead = list(takewhile(pattern.is_above, rows[: min(100, len(rows) - 1)]))
    # A header names most columns, and an index may go without a name.
    scores = {
        i: _size(row) + (not row.cells[0])
        for i, row in enumerate(lead)
        if pattern.is_text(row)
        and _size(row) <= width
        and not (len(row.cells) < width and " " in row.cells[0] and not pattern.labelled)
        and (2 * _size(row) > width or not row.cells[0])
    }
    if scores:
        top, *others = [i for i, score in scores.items() if score == max(scores.values())]
        # Of equally full rows, a title is a phrase or stands apart. Any other is reported.
        for i in others:
            if " " in rows[top].cells[0] or rows[i].number > rows[i - 1].number + 1:
                top = i
        return top, True
    if width == 2 and lead and len(lead[-1].cells) == 1 and pattern.is_text(lead[-1]):
        body = rows[len(lead) :]
        if body[0].number == lead[-1].number + 1 and are_labels([row.cells[0] for row in body]):
            return len(lead) - 1, True  # A vector from R's write.table.

    # Without a header, a row that could be data with gaps must not pass for a title.
    def is_title(row: Row) -> bool:
        alone = _size(row) == 1 and is_word(row.text.strip())
        return pattern.is_text(row) or (alone and (width > 2 or " " in row.text))

    return len(list(takewhile(is_title, lead))), False


def _size(row: Row) -> int:
    return sum(map(bool, row.cells))


def _same_form(cell: str, label: str) -> bool:
    """Whether both are dates, or both are numbered names such as P1 and P12."""
    form = re.sub(r"\d+", "0", label)
    return is_date(cell) or ("0" in form and re.sub(r"\d+", "0", cell) == form)
