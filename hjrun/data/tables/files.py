"""Opening a file: its compression, its format and its text encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, Literal

from hjrun.data.tables.source import Source
from hjrun.errors import suggest
from hjrun.resources import require_memory

Kind = Literal[
    "text", "xlsx", "stata", "parquet", "feather", "npy", "npz", "mat", "mtx", "libsvm", "image"
]
TABLE_KINDS = ("text", "xlsx", "stata", "parquet", "feather")

MAX_BYTES = 4 * 10**9  # Of a file's content, which is held in memory whole.
BLOCK_BYTES = 2**24  # An archive is measured in pieces of this size.
# An archive that unpacks to more is measured first, so that refusing it takes no memory.
UNCHECKED_BYTES = 2**27
COPIES = 5  # Of a file's content, while it is read.
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
# zipfile raises RuntimeError for a password, or for a version or method that it does not know.
_DAMAGE = (EOFError, RuntimeError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
# Patterns for the start of a file.
_KINDS: dict[bytes, Kind] = {
    rb"\x93NUMPY": "npy",
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]": "image",
    rb"<stata_dta>|[f-s][\x01\x02]\x01[\0\x01]": "stata",
    rb"PAR1[\0-\x1f]": "parquet",
    rb"ARROW1\0": "feather",
    rb"MATLAB 5": "mat",
    # Version 4 has no signature. It starts with five 32-bit integers (type, rows, columns,
    # imaginary flag, length of the name), little-endian or big-endian, and then the name.
    rb"(?s)[\0-\x34]\0\0\0.{8}[\0\x01]\0\0\0.\0\0\0[A-Za-z_]": "mat",
    rb"(?s)\0\0[\x03\x04].{9}\0\0\0[\0\x01]\0\0\0.[A-Za-z_]": "mat",
}
_UNREADABLE = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    rb"RD[ABX]\d\n|X\n\0\0": "an R data file",
    rb"MATLAB 7": "a MATLAB file of version 7.3, not 7",
    rb"\x89HDF": "an HDF5 or NetCDF file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"SQLite format 3": "an SQLite database",
    rb"Obj\x01|ORC[\0-\x1f]|FEA1\0": "an Avro, ORC or old Feather file",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]": "a zstd, 7z, RAR or tar archive",
    rb"GIF8|RIFF|%PDF|BM.{4}\0{4}": "a GIF, WebP, WAV, PDF or BMP file",
    rb"SIMPLE  = {20}T|.{128}DICM": "a FITS or DICOM image",
}
_ZIPS = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "a binary Excel workbook"}
_FORMATS = (
    "Save it as CSV, xlsx, Stata, Parquet, .npy, .npz, .mat, Matrix Market or LIBSVM, or an image "
    "as PNG, JPEG or TIFF."
)
# The last line that is looked at may be cut anywhere.
_LIBSVM_ROW = re.compile(
    r"\s*[-+]?[\d.]+([eE][-+]?\d+)?(\s+qid:\d+)?(\s+\d+:[-+.\w]*)+(\s+\d*)?\s*"
)
_VALUE_AND_CLOCK = re.compile(r"\s*\S+\s+\d\d?:[0-5]\d(\s+\d*)?\s*")
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed, with faults of the disk and the archive as InputError."""
    path = source.path
    try:
        if not path.exists():
            nearby = [other.name for other in path.parent.glob("*")]
            raise source.error("there is no such file." + suggest(path.name, nearby))
        if not path.is_file():
            raise source.error("this is a folder or a pipe, not a file.")
        with path.open("rb") as file:
            start = file.read(8)
            file.seek(0)
            for magic, module in _COMPRESSIONS.items():
                if re.match(magic, start):
                    with module.open(file) as unpacked:
                        yield unpacked
                    return
            yield file
    except _DAMAGE as fault:
        raise source.error(f"the file is damaged or cut off ({fault}).") from fault
    except OSError as fault:
        raise source.error(f"the file cannot be read ({fault.strerror or fault}).") from fault


def kind_of(source: Source) -> Kind:
    """The file's format, from its content, because extensions are often wrong."""
    with opened(source) as file:
        start = file.read(4096)
        if not start:
            raise source.error("the file is empty.")
        if start.startswith(b"PK\x03\x04"):
            names = zipfile.ZipFile(file).namelist()
            if "xl/workbook.xml" in names:
                return "xlsx"
            if all(name.endswith(".npy") for name in names):
                return "npz"
            what = next((_ZIPS[name] for name in names if name in _ZIPS), "a zip archive")
            raise source.error(f"this is {what}, and is not read. {_FORMATS}")
    for magic, kind in _KINDS.items():
        if re.match(magic, start):
            return kind
    for magic, what in _UNREADABLE.items():
        if re.match(magic, start, re.DOTALL):
            raise source.error(f"this is {what}, and is not read. {_FORMATS}")
    if source.path.suffix.lower() in (".npy", ".npz", ".pkl", ".pickle", ".png", ".jpg", ".tif"):
        raise source.error(f"the content is not a readable {source.path.suffix} file. {_FORMATS}")
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
    text = start.decode(marked, "ignore").lstrip("\ufeff")
    if re.match(r"\s*%%MatrixMarket", text, re.IGNORECASE):
        return "mtx"
    return "libsvm" if _is_libsvm(text) else "text"


def _is_libsvm(text: str) -> bool:
    """Whether most of the first lines are of the form `label index:value ...`."""
    lines = [row for line in text.splitlines() if len((row := line.partition("#")[0]).split()) > 1]
    rows = [line for line in lines if _LIBSVM_ROW.fullmatch(line)]
    return 2 * len(rows) > len(lines) and not all(map(_VALUE_AND_CLOCK.fullmatch, rows))


def read_bytes(source: Source) -> bytes:
    """The file's content, unpacked."""
    _check_size(source, source.path.stat().st_size if source.path.is_file() else 0)
    with opened(source) as file:
        if isinstance(file, io.BufferedReader):
            return file.read()
        if len(data := file.read(UNCHECKED_BYTES)) < UNCHECKED_BYTES:
            return data
        # An archive's own statement of its size wraps at 4 GiB, so count while unpacking.
        size = len(data)
        del data
        while block := file.read(BLOCK_BYTES):
            _check_size(source, size := size + len(block))
        file.seek(0)
        return file.read()


def read_text(source: Source, data: bytes | None = None) -> str:
    """The text of the file or of its `data`, with composed accents and "\\n" for line ends."""
    text = _decode(source, read_bytes(source) if data is None else data)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", text[:2000])) > max(4, len(text[:2000]) // 20):
        raise source.error(f"this is not a text file. {_FORMATS}")
    if not text or text.isspace():
        raise source.error("the file is empty.")
    if re.match(r"\s*<(!doctype html|html)", text[:200], re.IGNORECASE):
        raise source.error("this is a web page, as a failed download leaves, and not data.")
    return unicodedata.normalize("NFC", text.replace("\0", ""))


def _check_size(source: Source, size: int) -> None:
    if size > MAX_BYTES:
        raise source.error(f"its content exceeds {MAX_BYTES / 1e9:g} GB. Save it as .npy.")
    require_memory(COPIES * size, f"Reading {source.path}, of {size / 1e9:.2g} GB or more,")


def _decode(source: Source, data: bytes) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or source.encoding
    start = data[:400]
    if not encoding and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError as fault:
        raise source.error(f"data.encoding={encoding} is not a known text encoding.") from fault
    except UnicodeDecodeError as fault:
        text = data.decode("utf-8", "surrogateescape")
        if not encoding and source.role in ("series", "platform") and text[0] in "!^":
            # GEO passes on stray bytes from its submitters' descriptions.
            source.note("it has bytes that are not UTF-8. If labels look wrong, set data.encoding.")
            return data.decode("utf-8", "replace")
        # Western text has its accented letters apart. Runs of them are another script.
        if encoding or re.search("[\udc80-\udcff]{4}|[\udc81\udc8d\udc8f\udc90\udc9d]", text):
            raise source.error(
                f"the file is not {encoding or 'UTF-8 or Western Windows'} text. Name its "
                "encoding, for example data.encoding=cp1251 or data.encoding=gbk.",
                data.count(b"\n", 0, fault.start) + 1,
            ) from fault
    source.note("read as Windows-1252, not being UTF-8. If names look wrong, set data.encoding.")
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252"), text)
