"""The keys under `data`. Only the standard library is imported, so that `--help` stays fast."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

PATH_KEYS = ("X", "y", "groups", "series", "platform", "labels", "cache")
# Each takes one value for the data tables, or a value per file, as in {X: design, y: response}.
READING_KEYS = (
    *("header", "skip", "row_names", "drop", "delimiter", "decimal", "encoding", "sheet"),
    *("na", "default_na", "categorical"),
)
SIDE_KEYS = ("weights", "offset", "strata")  # Each names a column or a file.


@dataclass
class DataConfig:
    """Where the data comes from, how to read it and how to prepare it. None means "detect"."""

    name: str = "auto"  # auto, paper, geo or gse2034.

    # Simulated data.
    seed: int = 0
    size: list[int] | None = None

    # The user's files.
    X: str | None = None
    y: str | None = None
    groups: str | None = None
    target: Any = None  # The response's column, or a list of them.
    weights: Any = None  # A column or a file: the weight of each row in the loss.
    offset: Any = None  # A column or a file: added to each row's linear predictor.
    strata: Any = None  # A column or a file: Cox's model has a baseline for each of its labels.
    columns: Any = None  # The predictors to keep: a column, or a list of them.
    times: Any = None  # With predict and Cox's model, the times at which to give the survival.
    ignore_unknown: bool = False  # Leave out group members that X lacks.

    # Missing values, categories and times.
    missing: str = "error"  # error, drop, mean (for X) or fill (for a signal or an image).
    na: Any = None  # A further marker of a missing value, or a list of them.
    default_na: Any = None  # false: only empty cells and `na` are missing, and NA is not.
    categorical: Any = None  # A column whose numbers are codes, or a list of them.
    sort: bool = False  # Put a signal in the order of its times.
    positions: Any = None  # The column with a signal's times, if their spacing is to count.

    # Preparation.
    center: bool = False
    standardize: bool = False
    intercept: bool = False

    # Ambiguous tables. A column is a name or a number, and columns and rows count from 1.
    header: Any = None  # true or false.
    skip: Any = None  # A number of rows at the top, or a list of rows.
    row_names: Any = None  # A column, or false.
    drop: Any = None  # A column, or a list of them.
    delimiter: Any = None  # comma, semicolon, tab, space, pipe or one character.
    decimal: Any = None  # point or comma.
    encoding: Any = None
    sheet: Any = None

    # Gene expression.
    series: str | None = None
    platform: str | None = None
    labels: str | None = None  # A table with a row per sample.
    label: str | None = None
    positive: Any = None  # The label's value that is coded as 1, or a list of them.
    signed: bool = False  # Code a label with two values as ±1, and leave it uncentred.
    log: bool | None = None
    pathway_size: list[int] | None = None  # Fewest and most measured genes; 5 and 200 if unset.
    cache: str | None = None

    @property
    def given(self) -> bool:
        """Whether the run reads real data. A key that only files use counts, lest it be ignored."""
        keys = [*PATH_KEYS, *READING_KEYS, *SIDE_KEYS, "target", "label", "positive", "log"]
        keys += ["pathway_size", "ignore_unknown", "missing", "sort", "positions", "signed"]
        keys += ["columns", "times"]
        stated = (getattr(self, key) != getattr(DataConfig, key) for key in keys if key != "cache")
        return self.name not in ("auto", "paper") or any(stated)

    def reads(self, role: str) -> bool:
        """Whether the key `role` names a file."""
        value = getattr(self, role, None)
        return is_file_name(value) if role in SIDE_KEYS else value is not None


def absolute(config: DataConfig) -> DataConfig:
    """A copy whose paths have `~` expanded and do not depend on the working directory."""
    paths: dict[str, Any] = {key: absolute_if_file(getattr(config, key)) for key in SIDE_KEYS}
    paths |= {key: _absolute(value) for key in PATH_KEYS if (value := getattr(config, key))}
    return replace(config, **paths)


def is_file_name(value: Any) -> bool:
    """Whether a key that takes a column or a file names a file: one with a suffix or a folder."""
    marked = isinstance(value, str) and any(mark in value for mark in (".", "/", os.sep))
    return marked and os.path.isfile(_absolute(value))  # noqa: PTH113 (It takes any string.)


def absolute_if_file(value: Any) -> Any:
    """The absolute path if `value` names a file, and otherwise `value`."""
    return _absolute(value) if is_file_name(value) else value


def _absolute(path: str) -> str:
    # Path.expanduser raises on names such as Excel's "~$book.xlsx".
    return str(Path(os.path.expanduser(path)).absolute())  # noqa: PTH111
