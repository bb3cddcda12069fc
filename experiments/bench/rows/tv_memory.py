"""The memory of total variation

The whole command runs in a new process, from reading a simulated grey PNG to drawing its figure.
Memory is that process's resident peak. A loose `tol` ends the run early, through the same tests
as any other. The second figure leaves out the peak of the same command on 16 × 16 pixels.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hjrun.data.images import write_image

from ..measuring import Row, process_peak

SHAPE, QUICK_SHAPE, TOL = (1200, 1680), (240, 320), 0.03


def run(quick: bool) -> Iterator[Row]:
    """One image of two megapixels."""
    height, width = QUICK_SHAPE if quick else SHAPE
    idle, peak = _peak(16, 16), _peak(height, width)
    whole, added = (1e6 * megabytes / (height * width) for megabytes in (peak, peak - idle))
    each = f"{whole:.0f} bytes a pixel, of which the image adds {added:.0f}"
    yield Row(f"{height:,} × {width:,} pixels", f"{peak:.0f} MB", f"16 × 16: {idle:.0f} MB", each)


def _peak(height: int, width: int) -> float:
    rng = np.random.default_rng(0)
    tiles = np.kron(rng.random((4, 4)), np.ones((height // 4, width // 4)))
    with tempfile.TemporaryDirectory() as folder:
        image, out = Path(folder, "image.png"), Path(folder, "run")
        write_image(image, 0.8 * tiles + 0.2 * rng.random(tiles.shape), 8)
        words = ["problem=tv", f"data.y={image}", f"tol={TOL}", f"hydra.run.dir={out}"]
        return process_peak(f"from hjrun.cli.main import main\nassert main({words!r}) == 0")
