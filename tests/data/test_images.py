"""Images go in at their full depth, and the result comes out as an image."""

import struct
import zlib
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image

from hjrun.data.images import read_image
from hjrun.data.tables.source import Source

DENOISE = ("problem=tv", "problem.blur=0", "problem.lam=1e-9")


def levels(bits, *channels):
    return np.random.default_rng(0).integers(2**bits, size=(6, 9, *channels), dtype=f"u{bits // 8}")


def read_png(path):
    _, _, rows, info = png.Reader(bytes=Path(path).read_bytes()).read()
    return np.array(list(rows)), info["bitdepth"]


def save(name, pixels):
    if name.endswith(".tif"):
        tifffile.imwrite(name, pixels)
    else:
        mode = f"{'RGB' if pixels.ndim == 3 else 'L'};{8 * pixels.itemsize}"
        png.from_array(pixels.reshape(len(pixels), -1), mode).save(name)
    return name


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("channels", [(), (3,)], ids=["grey", "colour"])
@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_every_level_is_read(name, channels, bits, read):
    pixels = levels(bits, *channels)
    data = read(f"data.y={save(name, pixels)}", layout="image")
    np.testing.assert_array_equal(data.y, pixels / (2**bits - 1))
    assert data.image_bits == bits


@pytest.mark.parametrize(("name", "bits", "channels"), [("in.png", 8, ()), ("in.tif", 16, (3,))])
def test_a_negligible_weight_returns_the_image(name, bits, channels, solve):
    pixels = levels(bits, *channels)
    run = solve(*DENOISE, f"data.y={save(name, pixels)}")
    saved, depth = read_png(run.folder / "solution.png")
    assert depth == bits
    np.testing.assert_array_equal(saved, pixels.reshape(6, -1))


def test_a_photograph_is_turned_upright(tmp_path):
    pixels = np.zeros((16, 32, 3), np.uint8)
    pixels[:, :16] = 255
    exif = Image.Exif()
    exif[0x0112] = 6  # Turn clockwise.
    Image.fromarray(pixels).save(tmp_path / "in.jpg", exif=exif)
    image, _ = read_image(Source(tmp_path / "in.jpg"))
    np.testing.assert_allclose(image, np.rot90(pixels, -1) / 255, atol=0.02)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [("a.png", "P", {}), ("a.png", "LA", {}), ("a.tif", "L", {"compression": "tiff_lzw"})],
)
def test_other_ways_to_store_grey(name, mode, options, tmp_path):
    Image.fromarray(levels(8)).convert(mode).save(tmp_path / name, **options)
    np.testing.assert_array_equal(read_image(Source(tmp_path / name))[0], levels(8) / 255)


def test_an_array_keeps_its_scale_and_its_picture_is_stretched(solve):
    values = np.linspace(100, 3000, 54).reshape(6, 9)
    np.save("y.npy", values)
    run = solve(*DENOISE, "data.y=y.npy")
    np.testing.assert_allclose(run.solution, values, rtol=1e-6)
    saved, _ = read_png(run.folder / "solution.png")
    np.testing.assert_allclose(saved.ravel(), np.linspace(0, 255, 54), atol=0.51)


def test_bad_images(fails, write):
    Image.fromarray(levels(8)).save("in.png")
    whole = Path("in.png").read_bytes()
    assert "cannot be decoded" in fails(f"data.y={write('cut.png', whole[:70])}", layout="image")

    header = b"IHDR" + struct.pack(">II", 10**5, 10**5) + whole[24:29]
    write("huge.png", whole[:12] + header + struct.pack(">I", zlib.crc32(header)) + whole[33:])
    assert "the limit is 150,000,000" in fails("data.y=huge.png", layout="image")

    tifffile.imwrite("stack.tif", np.zeros((5, 6, 9), np.uint8))
    assert "stack of images" in fails("data.y=stack.tif", layout="image")
