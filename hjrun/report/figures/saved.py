"""The names and arrays that figures read from a run's folder."""

from pathlib import Path

import numpy as np

from hjrun.arrays import Array
from hjrun.runs.folder import read_table


def optional(path: Path) -> Array | None:
    """The array in a file that not every run writes."""
    return np.load(path) if path.exists() else None


def solution_names(folder: Path) -> list[str] | None:
    """The names in solution.csv, unless they only count."""
    names = [row[0] for row in read_table(folder / "solution.csv")[1:]]
    return None if names[0] == "0" else names
