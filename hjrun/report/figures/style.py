"""The look that all figures share, and how they are saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from hjrun.atomic import atomic_file

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
BLACK = "#000000"
GREY = "#999999"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)

SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.3,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def literal(text: object, width: int = 80) -> str:
    """A user's `text` as a label that is not read as mathematics, cut to `width`."""
    plain = "".join(letter if letter.isprintable() else " " for letter in str(text))
    if len(plain) > width:
        plain = f"{plain[: width // 2]}…{plain[-(width // 2 - 1) :]}"
    return plain.replace("$", r"\$")


@contextmanager
def saved_figure(stem: Path, size: tuple[float, float], **options: Any) -> Iterator[Figure]:
    """A figure of `size` inches, which is saved as stem.png and stem.pdf when the block ends."""
    with mpl.rc_context(SETTINGS), warnings.catch_warnings():
        # Names in a script that the font lacks are drawn as boxes, which is no fault of the run.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, **options)
        yield figure
        for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
            with atomic_file(stem.with_name(f"{stem.name}.{kind}")) as file:
                figure.savefig(file, format=kind, metadata=metadata)
            # The layout is settled, and working it out again would cost another drawing.
            figure.set_layout_engine("none")
