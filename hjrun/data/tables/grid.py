"""The cells of a delimited text file or a worksheet, before any meaning is given to them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from hjrun.data.tables.files import kind_of, read_text
from hjrun.data.tables.numerals import is_integer, is_number
from hjrun.data.tables.source import Source, counted, quoted
from hjrun.resources import require_memory

YEARS = range(1500, 2200)  # Whole numbers that may be years.
# So many numbers do not rise in equal steps by accident.
RUN_BEYOND_CHANCE = 5


class Row(NamedTuple):
    """A row that is not empty. Its cells are kept in one string, at a fifth of the memory."""

    number: int  # The line of the file or the row of the sheet, from 1.
    text: str  # Trimmed cells joined by tabs.

    @property
    def cells(self) -> list[str]:
        """The row's cells."""
        return self.text.split("\t")


@dataclass
class Grid:
    """The rows of a file, and the delimiter that it used."""

    rows: list[Row]
    delimiter: str


def read_grid(source: Source) -> Grid:
    """Read a text table or a worksheet."""
    kind = kind_of(source)
    if kind == "xlsx":
        from hjrun.data.tables.workbook import read_sheet

        return Grid(collect_rows(source, read_sheet(source)), "")
    if kind != "text":
        raise source.error("a table is needed here: CSV, TSV or xlsx.")
    return split_text(source, read_text(source))


def split_text(source: Source, text: str) -> Grid:
    """Find the delimiter of `text`, and cut it into cells."""
    if markup := re.match(r'\s*(<\?xml|\{\s*".*"\s*:|\[\s*[\[{])', text[:200]):
        name = "XML" if "<" in markup[0][:6] else "JSON"
        raise source.error(f"this is {name}, and not a table. Save it as CSV.")
    require_memory(5 * len(text) + 300 * text.count("\n"), f"Reading {source.path}")
    lines = text.split("\n")
    del text
    delimiter = source.delimiter
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\s]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    # Blanked rather than removed, so that messages count lines as an editor does.
    lines = [
        line if line.strip(",;") and not (source.skips(number) or line.startswith("```")) else ""
        for number, line in enumerate(lines, 1)
    ]
    _mark_missing(lines, source.missing_cell)
    delimiter = delimiter or _find_delimiter(source, lines)
    return Grid(collect_rows(source, split_lines(source, lines, delimiter)), delimiter)


def split_lines(
    source: Source, lines: Iterable[str], delimiter: str, first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each record's line number and cells. A quoted cell may span lines."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for cells in reader:
            yield number, cells
            number = first + reader.line_num
    except csv.Error as fault:
        raise source.error(
            f"a quotation mark is never closed, or data.delimiter is wrong ({fault}).", number
        ) from fault


def collect_rows(source: Source, records: Iterable[tuple[int, list[str]]]) -> list[Row]:
    """Trim every cell, and leave out rows with nothing in them."""
    rows = []
    for number, cells in records:
        text = "\t".join(map(str.strip, cells))
        if "\n" in text or text.count("\t") >= len(cells):
            text = "\t".join(" ".join(cell.split()) for cell in cells)
        if text.strip() and not source.skips(number):
            rows.append(Row(number, text))
    if source.skip:
        what = f"rows {source.skip}" if isinstance(source.skip, list) else None
        source.note(f"left out {what or 'the first ' + counted(source.skip, 'row')} (data.skip).")
    if not rows:
        raise source.error("the file is empty: it has no rows.")
    return rows


def _mark_missing(lines: list[str], missing: str) -> None:
    """In a single column, pandas writes a missing value as a line with two quotation marks."""
    for i in range(1, len(lines) - 1):
        if lines[i] == '""':
            above, below = lines[i - 1], lines[i + 1]
            if is_number(above) or (" " not in above and is_number(below)):
                lines[i] = missing


def _find_delimiter(source: Source, lines: list[str]) -> str:
    """The delimiter that cuts the rows evenly and leaves numbers. A tab stands for "none"."""
    filled = [
        line for line in lines if line.strip(" \t,;") and not line.lstrip().startswith(("#", "% "))
    ]
    if _is_one_column(source, filled):
        return "\t"
    # Titles are at the top, so the lower half shows the table itself.
    lower = filled[len(filled) // 2 :]
    sample = lower[:: max(1, len(lower) // 12)]
    numeric: dict[str, float] = {}
    for mark in "\t;|, ":
        try:
            records = [
                next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True))
                for line in sample
                if mark in line
            ]
        except csv.Error:
            continue
        widths = Counter(len(cells) for cells in records if len(cells) > 1)
        if widths and 2 * widths.total() >= len(sample):
            cells = [cell.strip() for record in records for cell in record[:40] if cell.strip()]
            numeric[mark] = sum(map(is_number, cells)) / max(1, len(cells))
    # Commas also cut "1,5 2,5" into even pieces, and spaces cut names.
    if "," in numeric and " " in numeric:
        del numeric["," if numeric[" "] > numeric[","] > 0 or numeric[" "] == 1 else " "]
    # With no number to go by, a space may be part of a label.
    if numeric.get(" ") == 0 and len({len(line.split()) for line in [filled[0], *sample]}) > 1:
        del numeric[" "]
    return next((mark for mark in numeric if numeric[mark]), next(iter(numeric), "\t"))


def _is_one_column(source: Source, lines: list[str]) -> bool:
    """Whether lines such as "12,5" are one number each, rather than two whole numbers."""
    single = re.compile(r"\s*[-+−]?(\d[\d.\xa0\u202f]*)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*")
    start = next((i for i, line in enumerate(lines[:10]) if single.fullmatch(line)), None)
    if start is None or (start and re.search("[,;\t]", lines[start - 1])):
        return False
    # A few other lines are allowed, so that an NA is reported as such.
    body = lines[start : start + 1000]
    parts = [match for line in body if (match := single.fullmatch(line))]
    if 2 * len(parts) <= len(body) or not any(match[2] for match in parts):
        return False
    if decimal := source.decimal or source.likely_decimal:
        return decimal == ","
    # Two numbers that cannot be read as one, such as "3,-4" or "1.5,2", show two columns.
    pairs = (line.strip() for line in body if "," in line and not is_number(line.strip()))
    if any(all(map(is_number, line.split(","))) for line in pairs):
        return False
    wholes = [int(match[1]) for match in parts if is_integer(match[1])]
    steps = {b - a for a, b in pairwise(wholes)}
    even = len(wholes) == len(parts) > 2 and len(steps) == 1 and min(steps) > 0
    counts = even and steps == {1} and wholes[0] in (0, 1)
    if counts or (even and wholes[0] in YEARS and not _has_leading_zeros(parts)):
        return False  # A counter or years stand before the comma.
    one = start > 0 or any(re.match(r"\s*-0,|.*,0\d", match[0]) for match in parts)
    if one and even and len(wholes) >= RUN_BEYOND_CHANCE and not _has_leading_zeros(parts):
        point, comma = (source.fix("decimal", mark) for mark in ("point", "comma"))
        raise source.error(
            f"{quoted(parts[0][0])} could be two numbers or one. Set {point} for two columns, or "
            f"{comma} for one."
        )
    return one


def _has_leading_zeros(parts: list[re.Match[str]]) -> bool:
    return any(re.match(r"0\d", match[2] or "") for match in parts)
