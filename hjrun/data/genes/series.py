"""Expression values and sample labels: a GEO series matrix, or plain tables."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field, replace

from hjrun.arrays import Array
from hjrun.data.tables.columns import read_numbers
from hjrun.data.tables.files import kind_of, read_text
from hjrun.data.tables.grid import Grid, collect_rows, read_grid, split_lines
from hjrun.data.tables.reading import read_table
from hjrun.data.tables.row_names import find_row_names
from hjrun.data.tables.source import Source, counted, listing, quoted

Labels = dict[str, dict[str, str]]  # A label's name to each sample's value.


@dataclass
class Series:
    """Expression values (probes, samples), with NaN where one is missing."""

    values: Array
    probes: list[str]
    samples: list[str]
    labels: Labels = field(default_factory=dict)
    accession: str | None = None
    platform: str | None = None


def read_series(source: Source, probes: Container[str] = ()) -> Series:
    """Read a series matrix or a table. The platform's `probes` show which way a table lies."""
    text = read_text(source) if kind_of(source) == "text" else ""
    if re.search(r'^"?!(Series_|Sample_|series_matrix)', text[:10_000], re.MULTILINE):
        return _read_matrix(source, text.split("\n"))
    del text
    series = _read_values(source, None)
    down, across = (sum(n in probes for n in names) for names in (series.probes, series.samples))
    if across > down:
        series = Series(series.values.T, series.samples, series.probes)
    source.note(f"read its {'columns' if across > down else 'rows'} as the probes.")
    if repeated := [name for name, count in Counter(series.samples).items() if count > 1]:
        raise source.error(f"two samples are named {quoted(repeated[0])}.")
    return series


def read_labels(source: Source, samples: list[str]) -> Labels:
    """The columns of a table with a header, and with a column that names the `samples`."""
    rows = [row for row in read_grid(source).rows if not row.text.startswith("#")]
    rows = rows[next((i for i, row in enumerate(rows) if "\t" in row.text.strip()), 0) :]
    if len(rows) < 2:
        raise source.error("a header and a row for each sample are needed.")
    header, width = rows[0].cells, max(len(row.cells) for row in rows)
    if len(header) == width - 1 and all(len(row.cells) == width for row in rows[1:]):
        header = ["", *header]  # R's write.table gives the row names no header.
    body = [row.cells + [""] * (width - len(row.cells)) for row in rows[1:]]
    wanted = set(samples)
    key = max(range(width), key=lambda j: len(wanted & {cells[j] for cells in body}))
    names = Counter(cells[key] for cells in body)
    if absent := [sample for sample in samples if sample not in names]:
        raise source.error(
            f"it has no row for {counted(len(absent), 'sample')} of the series: {listing(absent)}."
        )
    for row, cells in zip(rows[1:], body, strict=True):
        if cells[key] in wanted and names[cells[key]] > 1:
            raise source.error(f"the sample {quoted(cells[key])} has several rows.", row.number)
    if extra := len(body) - len(samples):
        source.note(f"left out {counted(extra, 'row')} for samples that the series lacks.")
    return {
        name: {cells[key]: cells[j] for cells in body}
        for j, name in enumerate(header)
        if name and j != key
    }


def _read_values(source: Source, grid: Grid | None) -> Series:
    # Probe and sample names are often numbers, so neither can be left to detection.
    names = True if source.row_names is None else source.row_names
    table = read_table(replace(source, header=True, row_names=names), grid=grid)
    find_row_names(table)
    rows = table.row_names
    if rows is None:
        raise source.error("an expression table needs names for its rows and its columns.")
    values = read_numbers(table, table.columns)
    return Series(values, rows, table.names(table.columns) or [])


def _read_matrix(source: Source, lines: list[str]) -> Series:
    marks = {line.strip('"\t '): i for i, line in enumerate(lines) if "!series_m" in line[:10]}
    for mark in ("!series_matrix_table_begin", "!series_matrix_table_end"):
        if mark not in marks:
            raise source.error(f"it has no line {mark}, so it is cut off or not a series matrix.")
    begin, end = marks["!series_matrix_table_begin"], marks["!series_matrix_table_end"]
    if sum(bool(line.strip()) for line in lines[begin + 1 : end]) < 2:
        raise source.error(
            "it holds no expression values. GEO keeps those of sequencing studies in "
            "supplementary files: give such a table as data.series, with data.labels."
        )
    rows = collect_rows(source, split_lines(source, lines[begin + 1 : end], "\t", begin + 2))
    series = _read_values(source, Grid(rows, "\t"))
    # The traits are listed for every sample, also for those that data.drop leaves out.
    samples = rows[0].cells[1:]

    for line in lines[:begin]:
        key, *cells = (cell.strip().strip('"').strip() for cell in line.split("\t"))
        if key == "!Series_geo_accession" and cells:
            series.accession = cells[0]
        elif key == "!Sample_platform_id" and cells:
            series.platform = cells[0]
        elif key.startswith(("!Sample_char", "!Sample_title", "!Sample_source", "!Sample_desc")):
            # Each cell is read by itself, because samples list their traits in different orders.
            for sample, cell in zip(samples, cells, strict=False):
                name, colon, value = cell.partition(": " if ": " in cell else ":")
                if not (colon and key.startswith("!Sample_char")):
                    name, value = key.removeprefix("!Sample_"), cell
                if cell:
                    series.labels.setdefault(name.strip(), {}).setdefault(sample, value.strip())
    return series
