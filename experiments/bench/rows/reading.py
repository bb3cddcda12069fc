"""Reading a table

A CSV file of normal numbers with a header is read as `data.X` with `data.target`, which includes
finding its layout and checking its values. The peer is `pandas.read_csv`. Each time is the least
of five, with both libraries imported. Files below 0.5 MB are read without pandas.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hjrun.data.config import DataConfig
from hjrun.data.load import load

from ..measuring import Row, compared, in_turns, seconds

# Rows, columns, and the numbers' format. None writes all their digits.
TABLES = ((20_000, 50, None), (100_000, 20, "%.4f"), (300, 2_000, "%.5f"))


def run(quick: bool) -> Iterator[Row]:
    """A row for each table. With `quick` they have a tenth of the rows."""
    with tempfile.TemporaryDirectory() as folder:
        for rows, columns, digits in TABLES:
            values = np.random.default_rng(0).normal(size=(rows // 10 if quick else rows, columns))
            path = Path(folder) / "table.csv"
            pd.DataFrame(values).add_prefix("x").to_csv(path, index=False, float_format=digits)
            ours, theirs = _times(path, rounds=1 if quick else 5)
            what = f"{len(values):,} × {columns:,}, {path.stat().st_size / 1e6:.0f} MB"
            yield compared(what, ours, "pandas", theirs)


def _times(path: Path, rounds: int) -> list[float]:
    config = DataConfig(X=str(path), target="x0")
    clocks = [
        lambda: seconds(lambda: load(config, "regression", needs_groups=False)),
        lambda: seconds(lambda: pd.read_csv(path)),
    ]
    return list(in_turns(clocks, rounds).min(axis=1))
