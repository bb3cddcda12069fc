"""The two tables of GSE2034 that only its family file holds: the chip's and the patients'."""

import gzip
import re
import zlib
from collections.abc import Iterator
from io import BufferedReader
from typing import BinaryIO

from hjrun.data.genes.series import Labels
from hjrun.data.tables.files import read_text
from hjrun.data.tables.source import Source

GZIP_MAGIC = b"\x1f\x8b"
MAX_BYTES = 2 * 10**9  # The whole file unpacks to a few hundred megabytes.
LONGEST_LINE = 2**24  # Its longest line is under one megabyte.
OPENINGS = {
    "platform": re.compile(rb"!platform_table_begin", re.I),
    "patients'": re.compile(rb"!series_table_begin\s*=\s*patient clinical parameters", re.I),
}
CLOSING = re.compile(rb"!(platform|series)_table_end", re.I)
SAMPLE = "geo a"  # How the samples' column begins. GEO spells it "GEO asscession number".
COLUMNS = {"relapse": "relapse", "months": "time to relapse"}  # How each label's column begins.


def keep_tables(stream: BufferedReader, file: BinaryIO) -> None:
    """Copy the two tables from a family file, and read no further: the samples come after them."""
    wanted, inside = dict(OPENINGS), None
    for line in _lines(stream):
        inside = inside or next((name for name in wanted if wanted[name].match(line)), None)
        if inside:
            file.write(line)
            if CLOSING.match(line):
                del wanted[inside]
                inside = None
        if not wanted:
            return
    raise OSError(f"the family file ends without the whole {' and '.join(wanted)} table")


def _lines(stream: BufferedReader) -> Iterator[bytes]:
    # Some browsers unpack what they save.
    plain = gzip.GzipFile(fileobj=stream) if stream.peek().startswith(GZIP_MAGIC) else stream
    count = 0
    try:
        while line := plain.readline(LONGEST_LINE):
            if (count := count + len(line)) > MAX_BYTES:
                raise OSError(f"the family file unpacks to more than {MAX_BYTES:,} bytes")
            yield line
    except (EOFError, zlib.error) as fault:
        raise OSError(f"the family file is damaged or cut off ({fault})") from fault


def read_patients(source: Source) -> Labels:
    """Relapse, and the months to it, by sample: from `keep_tables`, or from GEO's XML."""
    text = read_text(source).lstrip()
    for names, lines in _xml_tables(source, text) if text.startswith("<") else _soft_tables(text):
        sample = _column(names, SAMPLE)
        places = {key: j for key in COLUMNS if (j := _column(names, COLUMNS[key])) is not None}
        if sample is None or "relapse" not in places:
            continue
        rows = [[cell.strip() for cell in line.split("\t")] for line in lines]
        rows = [row for row in rows if len(row) > max(sample, *places.values())]
        rows = [row for row in rows if row[sample].startswith("GSM")]
        return {key: {row[sample]: row[j] for row in rows} for key, j in places.items()}
    raise source.error("it has no table with the samples and their relapses.")


def _column(names: list[str], opening: str) -> int | None:
    found = (j for j, name in enumerate(names) if name.strip().lower().startswith(opening))
    return next(found, None)


def _soft_tables(text: str) -> Iterator[tuple[list[str], list[str]]]:
    pattern = r"^!series_table_begin[^\n]*\n(.*?)^!series_table_end"
    for table in re.findall(pattern, text, re.I | re.M | re.S):
        header, *lines = [line for line in table.split("\n") if not line.startswith("#")]
        yield header.split("\t"), lines


def _xml_tables(source: Source, text: str) -> Iterator[tuple[list[str], list[str]]]:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, DefusedXmlException) as fault:
        raise source.error(f"the XML is damaged or cut off ({fault}).") from fault
    for table in root.iterfind(".//{*}Data-Table"):
        names = [column.findtext("{*}Name") or "" for column in table.iterfind("{*}Column")]
        yield names, (table.findtext("{*}Internal-Data") or "").split("\n")
