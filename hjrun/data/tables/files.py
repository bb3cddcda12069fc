"""Opening a file: its compression, its format and its text encoding."""

import bz2
import codecs
import gzip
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

Kind = Literal["text", "xlsx", "npy", "npz", "image"]
TABLE_KINDS = ("text", "xlsx")

MAX_TEXT_BYTES = 4 * 10**9
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
# zipfile raises RuntimeError for a password, or for a version or method that it does not know.
_DAMAGE = (EOFError, RuntimeError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)
_IMAGES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNREADABLE = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which could run code",
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel file",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow file",
    (b"RDX", b"X\n\0\0"): "an R data file",
    (b"MATLAB 5", b"MATLAB 7", b"\x89HDF"): "a MATLAB or HDF5 file",
    (b"%%MatrixMarket",): "a Matrix Market file",
    (b"GIF8", b"RIFF", b"%PDF"): "a GIF, WebP or PDF file",
}
_FORMATS = "Save it as CSV, xlsx, .npy or sparse .npz, or an image as PNG, JPEG or TIFF."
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
                if start.startswith(magic):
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
        start = file.read(16)
        if not start:
            raise source.error("the file is empty.")
        if start.startswith(b"PK\x03\x04"):
            names = zipfile.ZipFile(file).namelist()
            if "xl/workbook.xml" in names:
                return "xlsx"
            if all(name.endswith(".npy") for name in names):
                return "npz"
            raise source.error(f"this zip archive is neither xlsx nor .npz. {_FORMATS}")
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(_IMAGES):
        return "image"
    for magics, what in _UNREADABLE.items():
        if start.startswith(magics):
            raise source.error(f"this is {what}, and is not read. {_FORMATS}")
    if source.path.suffix.lower() in (".npy", ".npz", ".pkl", ".pickle", ".png", ".jpg", ".tif"):
        raise source.error(f"the content is not a readable {source.path.suffix} file. {_FORMATS}")
    return "text"


def read_text(source: Source) -> str:
    """The file's text, with composed accents and with "\\n" for every kind of line end."""
    data = bytearray()
    with opened(source) as file:
        _check_size(source, source.path.stat().st_size)
        # An archive's own statement of its size wraps at 4 GiB, so count while unpacking.
        while block := file.read(2**24):
            data += block
            _check_size(source, len(data))
    text = _decode(source, data).lstrip("\ufeff").rstrip("\x1a")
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
    if size > MAX_TEXT_BYTES:
        raise source.error(f"the text exceeds {MAX_TEXT_BYTES / 1e9:g} GB. Save it as .npy.")
    require_memory(5 * size, f"Reading {source.path}")


def _decode(source: Source, data: bytearray) -> str:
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
