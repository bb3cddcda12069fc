"""Images as arrays in [0, 1], of shape (h, w) or (h, w, 3)."""

import struct
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hjrun.arrays import Array
from hjrun.atomic import atomic_file
from hjrun.data.tables.files import opened
from hjrun.data.tables.source import Source
from hjrun.errors import InputError
from hjrun.resources import require_memory

MAX_PIXELS = 150_000_000


def read_image(source: Source) -> tuple[Array, int | None]:
    """The pixels and their bit depth. A TIFF of floats or wide integers keeps its values."""
    with opened(source) as file, warnings.catch_warnings():
        # Pillow warns about sizes and metadata that are checked or unused here.
        warnings.simplefilter("ignore")
        start = file.read(26)
        file.seek(0)
        try:
            if start.startswith(b"\x89PNG"):
                width, height = struct.unpack(">II", start[16:24])
                _check_size(source, width, height, 1)
            if start.startswith((b"II", b"MM")):
                pixels = _read_tiff(source, file)
            elif start.startswith(b"\x89PNG") and start[24] == 16 and start[25] != 0:
                pixels = _read_deep_png(source, file)
            else:
                pixels = _read_with_pillow(source, file)
        except InputError:
            raise
        except Exception as fault:  # The three decoders share no error type.
            raise source.error(f"the image cannot be decoded ({fault}).") from fault

    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        source.note("left out the transparency channel.")
        pixels = pixels[..., :-1]
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    image = np.ascontiguousarray(pixels, dtype=np.float64)
    if pixels.dtype.kind != "u" or pixels.itemsize > 2:
        source.note(f"the pixels are {pixels.dtype}, and were not scaled to [0, 1].")
        return image, None
    bits = 8 * pixels.itemsize
    image /= 2**bits - 1
    return image, bits


def write_image(path: Path, array: Array, bits: int | None) -> None:
    """Save `array`, clipped to [0, 1], as a PNG of 16 bits if `bits` is 16, and otherwise of 8.

    With no `bits` the values have no known range, and are stretched if they lie far outside it.
    """
    import png

    low, high = array.min(), array.max()
    if bits is None and (low < -0.5 or high > 1.5) and 0 < high - low < np.inf:
        array = (array - low) / (high - low)
    depth = 16 if bits == 16 else 8
    levels = np.rint(np.clip(np.nan_to_num(array), 0, 1) * (2**depth - 1))
    height, width = array.shape[:2]
    rows = levels.astype(f">u{depth // 8}").reshape(height, -1)
    writer = png.Writer(width, height, greyscale=array.ndim == 2, bitdepth=depth)
    with atomic_file(path) as file:
        writer.write_packed(file, (row.tobytes() for row in rows))


def _check_size(source: Source, width: int, height: int, channels: int) -> None:
    if width * height > MAX_PIXELS:
        raise source.error(
            f"the image has {width:,} × {height:,} pixels, and the limit is {MAX_PIXELS:,}."
        )
    require_memory(12 * width * height * channels, f"The image {source.path}")


def _read_with_pillow(source: Source, file: IO[bytes]) -> NDArray[Any]:
    from PIL import Image, ImageOps

    with Image.open(file, formats=["PNG", "JPEG", "TIFF"]) as image:
        _check_size(source, *image.size, len(image.getbands()))
        if getattr(image, "n_frames", 1) > 1:
            source.note("read only the first of its frames.")
        # Cameras store a portrait photograph on its side, with a tag that turns it.
        upright = ImageOps.exif_transpose(image)
    if upright.mode.startswith("I") and image.format == "PNG":
        return np.asarray(upright).astype(np.uint16)
    if upright.mode.startswith(("I", "F")) or upright.mode in ("L", "LA", "RGB", "RGBA"):
        return np.asarray(upright)
    pixels = np.asarray(upright.convert("RGB"))
    return pixels[..., 0] if (pixels == pixels[..., :1]).all() else pixels


def _read_deep_png(source: Source, file: IO[bytes]) -> NDArray[Any]:
    """Pillow would cut 16-bit colour down to 8 bits."""
    import png

    width, height, rows, info = png.Reader(file=file).read()
    _check_size(source, width, height, info["planes"])
    return np.array(list(rows), np.uint16).reshape(height, width, info["planes"])


def _read_tiff(source: Source, file: IO[bytes]) -> NDArray[Any]:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page: Any = tiff.pages[0]
        _check_size(source, page.imagewidth, page.imagelength, page.samplesperpixel)
        pages = sum(not getattr(other, "is_reduced", False) for other in tiff.pages)
        if pages > 1 or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise source.error("this is a stack of images. Save the one to restore by itself.")
        plain = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        if plain and page.bitspersample > 8 and page.compression in tifffile.TIFF.DECOMPRESSORS:
            pixels = page.asarray()
            return np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
        if page.bitspersample > 8 and page.samplesperpixel > 1:
            raise source.error(
                "16-bit colour with this compression cannot be read in full. Save it as PNG or "
                "as an uncompressed TIFF, or run: pip install imagecodecs"
            )
    # Pillow knows palettes, CMYK and LZW, and loses nothing at 8 bits or in grey.
    file.seek(0)
    return _read_with_pillow(source, file)
