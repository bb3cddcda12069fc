"""A microarray's platform table, which says what gene each probe measures."""

import re

from hjrun.data.tables.files import kind_of, read_text
from hjrun.data.tables.grid import read_grid
from hjrun.data.tables.source import Source, listing

# In order of preference, as the makers of chips name the column.
_SYMBOL_HEADERS = (
    "genesymbol",
    "symbol",
    "genesymbols",
    "hgncsymbol",
    "ilmngene",
    "geneassignment",
)


def read_platform(source: Source) -> dict[str, str]:
    """Each probe's first gene symbol, or "" for none, from SOFT, annot or a two-column table."""
    text = read_text(source) if kind_of(source) == "text" else ""
    if begin := re.search(r"^!platform_table_begin.*\n", text, re.MULTILINE | re.IGNORECASE):
        end = re.search(r"^!platform_table_end", text, re.MULTILINE | re.IGNORECASE)
        if not end:
            raise source.error("the file is cut off: it has no line !platform_table_end.")
        # Not parsed as CSV, because descriptions hold lone quotation marks.
        rows = [line.split("\t") for line in text[begin.end() : end.start()].split("\n") if line]
    elif text.count("\t") >= text.count("\n") / 2 > 0 and not source.delimiter:
        rows = [line.split("\t") for line in text.split("\n") if line.strip()]
    else:
        rows = [row.cells for row in read_grid(source).rows]
    rows = [cells for cells in rows if not cells[0].startswith(("#", "!", "^"))]
    rows = rows[next((i for i, cells in enumerate(rows) if len(cells) > 1), len(rows)) :]
    if not rows:
        raise source.error("no table of probes and gene symbols was found.")

    headers = [re.sub("[^a-z]", "", cell.lower()) for cell in rows[0]]
    name = next((name for name in _SYMBOL_HEADERS if name in headers), None)
    if name is None and len(rows[0]) != 2:
        raise source.error(
            f"none of the columns {listing(rows[0], 12)} is named 'Gene Symbol'. Give a table of "
            "two columns: the probe and its symbol."
        )
    column = headers.index(name) if name else 1
    probe = next((headers.index(word) for word in ("id", "probeid") if word in headers), None)
    probe = int(column == 0) if probe is None else probe
    symbols = {}
    for cells in rows[bool(name) :]:
        cells = cells + [""] * (max(column, probe) + 1 - len(cells))
        symbol = cells[column].split("///")[0]
        if name == "geneassignment":  # "NM_001 // SYMBOL // description"
            symbol = [*symbol.split("//"), ""][1]
        symbol = symbol.strip(' "')
        symbols[cells[probe].strip(' "')] = "" if symbol in ("---", "NA") else symbol
    return symbols
