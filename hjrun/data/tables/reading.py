"""From a file to a Table: its header, its rows and the columns in use."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hjrun.data.tables.files import COPIES, kind_of, read_bytes, read_text
from hjrun.data.tables.grid import Grid, Row, read_grid, split_text
from hjrun.data.tables.header import split_header
from hjrun.data.tables.margins import Pattern
from hjrun.data.tables.source import Source, as_list, counted
from hjrun.data.tables.table import Table, TextTable
from hjrun.errors import InputError
from hjrun.resources import require_memory

# A smaller file is read before pandas has been imported.
BULK_BYTES = 500_000
HEAD_BYTES = 50_000  # So much of a large file's start is read to find its layout.
LEAST_HEAD_LINES = 12  # However long they are: a preamble, a header and some rows.
MOST_HEAD_LINES = 200  # However short they are, since the head is read cell by cell.


def read_table(source: Source, targets: Sequence[Any] = (), grid: Grid | None = None) -> Table:
    """Read a table of any format. `targets` are names that the header may hold."""
    wanted = [*targets, *as_list(source.drop), *as_list(source.row_names)]
    expected = [name for name in wanted if isinstance(name, str)]
    table = _from_grid(source, grid, expected) if grid else _from_file(source, expected)
    if gaps := table.lines[-1] - table.lines[0] + 1 - len(table.lines):
        source.note(f"passed over {counted(gaps, 'line')} without data between its rows.")
    _leave_out_columns(table)
    return table


def _from_file(source: Source, expected: list[str]) -> Table:
    kind = kind_of(source)
    if kind in ("stata", "parquet", "feather"):
        from hjrun.data.tables.frames import read_frame

        return read_frame(source, kind)
    if kind != "text":
        return _from_grid(source, read_grid(source), expected)
    data = read_bytes(source)
    if len(data) >= BULK_BYTES and (table := _in_bulk(source, data, expected)):
        return table
    text = read_text(source, data)
    del data
    return _from_grid(source, split_text(source, text), expected)


def _in_bulk(source: Source, data: bytes, expected: list[str]) -> Table | None:
    """A large table by way of pandas, or None if it needs the careful reader."""
    from hjrun.data.tables.bulk import read_bulk

    if source.encoding or b"\0" in data:
        return None
    end = len(data) - len(data[-100:]) + len(data[-100:].rstrip(b"\r\n"))
    ends = np.append(np.flatnonzero(np.frombuffer(data, np.uint8, end) == ord("\n")), end)
    require_memory(COPIES * len(data) + 100 * len(ends), f"Reading {source.path}")
    count = int(np.clip(np.searchsorted(ends, HEAD_BYTES), LEAST_HEAD_LINES, MOST_HEAD_LINES))
    if len(ends) <= count or max(as_list(source.skip), default=0) >= count // 2:
        return None
    rows = source.rows and source.rows - (len(ends) - count)
    trial = replace(source, notes=[], rows=rows)
    try:
        text = data[: ends[count - 1]].decode().lstrip("\ufeff").replace("\r\n", "\n").rstrip("\r")
        head = _from_grid(trial, split_text(trial, unicodedata.normalize("NFC", text)), expected)
        regular = "\r" not in text and head.lines == list(range(head.lines[0], count + 1))
        # Titles that fill most of the first lines would have passed for the table.
        plain = regular and 2 * len(head.lines) > count and Pattern.of(head.body).numeric
        table = read_bulk(source, data, ends, head) if plain else None
    except (InputError, UnicodeDecodeError):
        return None
    if table:
        source.notes += [note for note in trial.notes if note not in source.notes]
    return table


def _from_grid(source: Source, grid: Grid, expected: list[str]) -> TextTable:
    header, body, width = split_header(source, _with_markers(source, grid.rows), expected)
    lines = [row.number for row in body]
    body = _at_width(source, body, width)
    return TextTable(source, header, lines, width, grid.delimiter, list(range(width)), None, body)


def _with_markers(source: Source, rows: list[Row]) -> list[Row]:
    """Spell the words in `data.na` as missing, so that they are taken for no header or category."""
    if not (markers := source.missing_words):
        return rows
    missing = source.missing_cell
    return [
        Row(row.number, "\t".join(missing if cell in markers else cell for cell in row.cells))
        for row in rows
    ]


def _at_width(source: Source, rows: list[Row], width: int) -> list[Row]:
    """Cells that a short row lacks are missing. A long row is an error."""
    require_memory(len(rows) * width, f"The table in {source.path}")
    fitted, long = list(rows), []
    for i in (i for i, row in enumerate(rows) if row.text.count("\t") + 1 != width):
        cells = rows[i].cells
        if any(cells[width:]):
            long.append(rows[i])
        fitted[i] = Row(rows[i].number, "\t".join(cells[:width] + [""] * (width - len(cells))))
    if long:
        skip = source.skipping([row.number for row in long])
        others = f" {counted(len(long), 'row')} are too long." if len(long) > 1 else ""
        raise source.error(
            f"it has {len(long[0].cells):,} cells, and the table has {counted(width, 'column')}."
            f"{others} If the cells are cut wrongly, set data.delimiter or data.decimal. If such "
            "a row is not data, leave it out with data.skip.",
            long[0].number,
            fixes=skip,
        )
    return fitted


def _leave_out_columns(table: Table) -> None:
    """Apply `data.drop`, and remove the margins that have neither a name nor a value."""
    source = table.source
    if dropped := table.dropped:
        labels = ", ".join(table.label(j) for j in sorted(dropped))
        source.note(f"left out column {labels} (data.drop).")
    columns = [j for j in table.columns if j not in dropped]
    for end in (0, -1):
        while columns and not table.name(columns[end]):
            if table.row(0)[columns[end]] or any(table.cells(columns[end])):
                break
            source.note(f"left out column {columns.pop(end) + 1}, which is empty.")
    table.columns = columns
