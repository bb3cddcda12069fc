"""Numbers as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

import numpy as np

from hjrun.arrays import Array
from hjrun.data.tables.source import MARKED, Source, quoted

# Beyond this, sums of squares overflow. Such a value is usually a program's code for "missing".
MAX_MAGNITUDE = 1e100
TOO_LARGE = f"too large: the limit is {MAX_MAGNITUDE:g}"

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "nat"}
_MISSING |= {".", "-", "--", "–", "—", "?"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
UNSAVED = "#UNSAVED!"  # Stands for a workbook's formula that was never calculated.
_TRUTH = {"true": "1", "false": "0"}
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PLAIN = re.compile(r"-?\d+\.?\d*", re.ASCII)
_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_QUANTITY = re.compile(r"[-+(<>~$€£¥ ]*\d[\d.,]*(?: ?[-)%$€£¥]| [^\W\d]{1,4}|(?<=[.,]\d)\w*)?")
_BOOKKEEPING = re.compile(r"[$€£¥ ]*(\([$€£¥ ]*\d[\d., ]*[%$€£¥ ]*\)|\d[\d.,]*[-−])[%$€£¥ ]*")
_DATE = re.compile(
    r"(\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}|\d{4}[-/]\d\d|\d{4}[- ]?Q\d"
    r"|\d{1,2}\.?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}|[^\W\d]{3,9}\.? \d{1,2}, \d{4}|\d{1,2}:\d\d[\d:.]*)"
    r"([T ].*)?"
)


def parse(cell: str, decimal: str) -> float | None:
    """The number in `cell`, or None. TRUE and FALSE are 1 and 0."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    digits = _digits(cell, decimal)
    return None if digits is None else float(digits)


def exact(cell: str) -> Decimal | None:
    """The number in `cell` with either decimal mark, or None. A long code keeps all its digits."""
    digits = _digits(cell, ".") or _digits(cell, ",")
    try:
        return None if digits is None else Decimal(digits)
    except InvalidOperation:  # The exponent is too long.
        return None


def _digits(cell: str, decimal: str) -> str | None:
    """The number in `cell` as Python spells it, or None."""
    if not cell.isascii():
        if any(unicodedata.category(letter) == "No" for letter in cell):
            return None  # Normalising would turn 10² into 102.
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if not _NUMBER[decimal].fullmatch(cell):
        return _TRUTH.get(cell.lower())
    return re.sub(rf"[^-+\deE{decimal}]", "", cell).replace(",", ".")


def parse_all(cells: list[str], decimal: str, leftovers: list[str]) -> Array:
    """The numbers in `cells`. One that is not a usable number is NaN, and joins `leftovers`."""
    known = {cell: parse(cell, decimal) for cell in set(cells)}
    values = np.array([known[cell] for cell in cells], dtype=np.float64)
    values[np.abs(values) > MAX_MAGNITUDE] = np.nan
    leftovers += [cells[i] for i in np.flatnonzero(np.isnan(values))]
    return values


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    if cell[:1].isalpha() and cell.isascii():
        return cell.lower() in _TRUTH
    return bool(_NUMBER["."].fullmatch(cell)) or any(parse(cell, m) is not None for m in ".,")


def is_integer(cell: str) -> bool:
    """Whether `cell` is plain digits, of a length that a counter or an identifier has."""
    return cell.isascii() and cell.isdigit() and len(cell) < 40


def is_padded(cell: str) -> bool:
    """Whether `cell` starts with a zero that a number does not need, as the code 0117 does."""
    return bool(re.match(r"0\d", cell))


def is_missing(cell: str, default_na: bool = True) -> bool:
    """Whether `cell` is empty or marked, or by default a spelling of NA or a spreadsheet error."""
    if not default_na:
        return cell in ("", MARKED)
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_missing_label(cell: str, default_na: bool) -> bool:
    """Whether a cell among categories is missing. There, "none" and "-" are answers."""
    return is_missing(cell, default_na) and cell.lower() not in ("none", "nil", "-")


def is_infinite(cell: str) -> bool:
    """Whether `cell` spells infinity."""
    return bool(_INFINITY.fullmatch(cell))


def is_bookkeeping_negative(cell: str) -> bool:
    """Whether `cell` is a negative number as accounts show it: (3.92) or 3.92-."""
    return bool(_BOOKKEEPING.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether `cell` looks like a date or a time."""
    return bool(_DATE.fullmatch(cell))


def is_quantity(cell: str) -> bool:
    """Whether `cell` is meant as a number, even if a unit or a currency makes it unreadable."""
    return is_number(cell) or is_infinite(cell) or bool(_QUANTITY.fullmatch(cell))


def is_word(cell: str, default_na: bool = True) -> bool:
    """Whether `cell` holds text: neither a quantity nor a missing value."""
    return not is_quantity(cell) and not is_missing(cell, default_na)


def are_labels(cells: list[str], default_na: bool = True) -> bool:
    """Whether a column could name the rows: distinct words or whole numbers."""
    distinct = len(set(cells)) == len(cells)
    return distinct and all(is_integer(cell) or is_word(cell, default_na) for cell in cells)


def decimal_mark(source: Source, cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark, from the first of the (row, cell) pairs that only one mark can read."""
    doubtful = None
    for row, cell in cells:
        if "," not in cell and "." not in cell:
            continue
        point, comma = parse(cell, "."), parse(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if comma is not None and "," in cell and delimiter == ";":
            return ","
        # 1.234 is in doubt only among semicolons, which countries with a decimal comma use.
        if point is not None and ("," in cell or delimiter == ";"):
            doubtful = doubtful or (row, cell, point, comma)
    if doubtful and not source.likely_decimal:
        row, cell, point, comma = doubtful
        raise source.error(
            f"{quoted(cell)} could be {point:g} or {comma:g}. Set "
            f"{source.fix('decimal', 'point')} for the first, or "
            f"{source.fix('decimal', 'comma')} for the second.",
            row,
        )
    return source.likely_decimal if doubtful and source.likely_decimal else "."
