"""The keys under `data`. Only the standard library is imported, so that `--help` stays fast."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

PATH_KEYS = ("X", "y", "groups", "series", "platform", "labels", "cache")
# Each takes one value for the data tables, or a value per file, as in {X: design, y: response}.
READING_KEYS = ("header", "skip", "row_names", "drop", "delimiter", "decimal", "encoding", "sheet")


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
    ignore_unknown: bool = False  # Leave out group members that X lacks.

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
    log: bool | None = None
    pathway_size: list[int] | None = None  # Fewest and most measured genes; 5 and 200 if unset.
    cache: str | None = None

    @property
    def given(self) -> bool:
        """Whether the run reads real data. A key that only files use counts, lest it be ignored."""
        keys = (*PATH_KEYS, *READING_KEYS, "target", "label", "positive", "log", "pathway_size")
        stated = any(getattr(self, key) is not None for key in keys if key != "cache")
        return self.name not in ("auto", "paper") or stated or self.ignore_unknown


def absolute(config: DataConfig) -> DataConfig:
    """A copy whose paths have `~` expanded and do not depend on the working directory."""
    # Path.expanduser raises on names such as Excel's "~$book.xlsx".
    paths: dict[str, Any] = {
        key: str(Path(os.path.expanduser(value)).absolute())  # noqa: PTH111
        for key in PATH_KEYS
        if (value := getattr(config, key))
    }
    return replace(config, **paths)
