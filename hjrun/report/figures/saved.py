"""The names and arrays that figures read from a run's folder."""

import csv
from pathlib import Path

import numpy as np

from hjrun.arrays import Array


def optional(path: Path) -> Array | None:
    """The array in a file that not every run writes."""
    return np.load(path) if path.exists() else None


def cells(path: Path) -> list[list[str]]:
    """The rows of a table, without the marks that keep names as text in a spreadsheet."""
    with path.open(encoding="utf-8", newline="") as file:
        marked = ("'=", "'+", "'-", "'@")
        return [[cell[cell[:2] in marked :] for cell in row] for row in csv.reader(file)]


def solution_names(folder: Path) -> list[str] | None:
    """The names in solution.csv, unless they only count."""
    names = [row[0] for row in cells(folder / "solution.csv")[1:]]
    return None if names[0] == "0" else names
