"""From a file to a Table: its header, its rows and the columns in use."""

from collections.abc import Sequence
from typing import Any

from hjrun.data.tables.grid import Grid, Row, read_grid
from hjrun.data.tables.header import split_header
from hjrun.data.tables.source import Source, as_list, counted
from hjrun.data.tables.table import Table, TextTable


def read_table(source: Source, targets: Sequence[Any] = (), grid: Grid | None = None) -> Table:
    """Read a table of any format. `targets` are names that the header may hold."""
    wanted = [*targets, *as_list(source.drop), *as_list(source.row_names)]
    expected = [name for name in wanted if isinstance(name, str)]
    table = _from_grid(source, grid or read_grid(source), expected)
    if gaps := table.lines[-1] - table.lines[0] + 1 - len(table.lines):
        source.note(f"passed over {counted(gaps, 'line')} without data between its rows.")
    _leave_out_columns(table)
    return table


def _from_grid(source: Source, grid: Grid, expected: list[str]) -> TextTable:
    header, body, width = split_header(source, _with_markers(source, grid.rows), expected)
    lines = [row.number for row in body]
    body = _at_width(source, body, width)
    return TextTable(source, header, lines, width, grid.delimiter, list(range(width)), None, body)


def _with_markers(source: Source, rows: list[Row]) -> list[Row]:
    """Spell the words in `data.na` as NA, so that they are taken for no header or category."""
    if not (markers := source.missing_words):
        return rows
    return [
        Row(row.number, "\t".join("NA" if cell in markers else cell for cell in row.cells))
        for row in rows
    ]


def _at_width(source: Source, rows: list[Row], width: int) -> list[Row]:
    """Cells that a short row lacks are missing. A long row is an error."""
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
