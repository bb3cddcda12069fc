"""The cells of an Excel worksheet, as text."""

import datetime
import unicodedata
import warnings
import zipfile
from typing import IO, Any

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from hjrun.data.tables.files import opened
from hjrun.data.tables.numerals import UNSAVED, is_number
from hjrun.data.tables.source import TABLE_ROLES, Source, listing, quoted
from hjrun.errors import InputError, suggest
from hjrun.resources import require_memory

MAX_UNPACKED_BYTES = 2 * 10**9  # A workbook is a zip file, and a small one can fill the memory.


def read_sheet(source: Source) -> list[tuple[int, list[str]]]:
    """Each row's number and cells, all of one length. A formula gives its last saved value."""
    with opened(source) as file, warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which do not affect values.
        warnings.simplefilter("ignore")
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        if size > MAX_UNPACKED_BYTES:
            raise source.error(
                f"the workbook unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB. Save it as CSV."
            )
        require_memory(3 * size, f"Reading {source.path}")
        try:
            records = _read_cells(source, file)
        except InputError:
            raise
        except Exception as fault:  # openpyxl passes on whatever its parsers raise.
            raise source.error(f"the workbook is damaged ({fault}).") from fault
    width = max((len(cells) for _, cells in records), default=0)
    require_memory(16 * width * len(records), f"Reading {source.path}")
    return [(number, cells + [""] * (width - len(cells))) for number, cells in records]


def _read_cells(source: Source, file: IO[bytes]) -> list[tuple[int, list[str]]]:
    sheet = _choose_sheet(source, openpyxl.load_workbook(file, read_only=True, data_only=True))
    rows, blank = {}, set()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if cells:
            rows[number] = [_as_text(cell.value, source.decimal) for cell in cells]
        # A formula whose saved value is an empty string has the type of text.
        stored = (cell for cell in cells if cell is not EMPTY_CELL and cell.data_type == "n")
        blank |= {(number, cell.column) for cell in stored if cell.value is None}
    if blank:
        formulas = openpyxl.load_workbook(file, read_only=True)[sheet.title]
        formulas.reset_dimensions()
        for cell in (cell for cells in formulas.iter_rows() for cell in cells):
            if cell.data_type == "f" and (cell.row, cell.column) in blank:
                rows[cell.row][cell.column - 1] = UNSAVED
    for texts in rows.values():
        while texts and not texts[-1]:
            texts.pop()
    return [(number, texts) for number, texts in rows.items() if texts]


def _choose_sheet(source: Source, book: Any) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        # Some programs declare a wrong range, which would cut the table short.
        sheet.reset_dimensions()
    if source.sheet is not None:
        if (name := str(source.sheet)) in sheets:
            return sheets[name]
        if type(source.sheet) is int and 1 <= source.sheet <= len(sheets):
            return book.worksheets[source.sheet - 1]
        raise source.error(
            f"data.sheet names {quoted(name)}, and the sheets are {listing(list(sheets))}."
            + suggest(name, sheets)
        )
    filled = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible" and any(v is not None for r in sheet.values for v in r)
    ]
    chosen = [name for name in filled if name.lower() == source.role.lower()]
    if not chosen and len(filled) > 1 and source.role in TABLE_ROLES:
        chosen = [name for name in filled if _has_numbers(sheets[name])]
    chosen = chosen or filled
    if len(chosen) > 1:
        raise source.error(
            f"the sheets {listing(chosen)} all hold data. Choose one by name or number, as in "
            f"{source.fix('sheet', list(sheets).index(chosen[0]) + 1)}."
        )
    if chosen and len(sheets) > 1:
        source.note(f"read the sheet {quoted(chosen[0])}.")
    return sheets[chosen[0]] if chosen else book.worksheets[0]


def _has_numbers(sheet: Any) -> bool:
    """Whether a sheet could be data, as a page of notes cannot."""
    return any(value is not None and is_number(str(value)) for row in sheet.values for value in row)


def _as_text(value: object, decimal: str | None) -> str:
    if isinstance(value, float):
        # Exponent form keeps a true 1.234 from being read as thousands beside text like "1,5".
        text = repr(value) + ("e0" if repr(value)[-4:-3] == "." and "e" not in repr(value) else "")
        return text.replace(".", decimal or ".")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else unicodedata.normalize("NFC", str(value).strip())
