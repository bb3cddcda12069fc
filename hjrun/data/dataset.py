"""The data of one run, whatever its source."""

import hashlib
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from hjrun.arrays import Array, Index, Matrix

# What a problem reads: X (n, p) with y (n,); X with Y (n, q); y (n,) alone; y (h, w[, 3]) alone.
Layout: TypeAlias = Literal["regression", "multitask", "signal", "image"]


@dataclass(frozen=True)
class Dataset:
    """Finite float64 arrays, with the names that came with them."""

    y: Array
    source: str  # One line for summaries and figure titles.
    X: Matrix | None = None
    groups: dict[str, Index] | None = None  # Name to 0-based columns of X.
    overlap_place: str | None = None  # The file and row in which groups first share a column.
    columns: list[str] | None = None  # Names of the columns of X.
    responses: list[str] | None = None  # Names of the columns of y.
    rows: list[str] | None = None  # Names of the rows, or the dates beside a signal.
    image_bits: int | None = None  # Set if y came from an image file, and was scaled to [0, 1].
    truth: Array | None = None  # The variable that simulated data was drawn from.
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)  # What the reader doubts.
    weights: Array | None = None  # Of each row in the loss, or of each point. 0 leaves one out.
    offset: Array | None = None  # (n,), added to the linear predictor.
    classes: list[str] | None = None  # The labels as written, in order, if y holds their numbers.
    folds: Index | None = None  # (n,): the user's own fold of each row.
    positions: Array | None = None  # The rising times of a signal's points, if they are uneven.
    gaps: tuple[Index, Index] | None = None  # The rows and columns of X that hold a filled-in mean.
    # Each column of words has its levels, the reference first. X has `column=level` for the rest.
    levels: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # What the reader decided, for the summary.

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of X, or of y where there is no X."""
        return tuple(self.y.shape if self.X is None else self.X.shape)

    def digest(self) -> str:
        """A hash of the numbers and groups, which tells whether two runs had the same data."""
        arrays = [self.y, *(self.groups or {}).values()]
        if isinstance(self.X, np.ndarray):
            arrays.append(self.X)
        elif self.X is not None:
            rows = self.X.tocsr()
            arrays += [rows.data, rows.indices, rows.indptr]
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(str(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
