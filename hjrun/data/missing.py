"""Missing values: reporting them, leaving out their rows, and filling them in."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hjrun.arrays import Array
from hjrun.data.tables.block import Block
from hjrun.data.tables.source import Fault, Fix, counted, quoted

Blocks = dict[str, Block]  # By role, such as X, y and weights, with the same rows.
MOST_COLUMNS = 20  # That an error lists.
MOST_ROWS = 6  # That a warning lists.


def complete_rows(blocks: Blocks, policy: str) -> Blocks:
    """Apply `data.missing`. What stays missing is X under `mean`, and any value under `fill`."""
    first = next(iter(blocks.values()))
    n = first.values.shape[0]
    incomplete = {role: _incomplete(block) for role, block in blocks.items()}
    if policy == "error" and any(rows.any() for rows in incomplete.values()):
        raise _refusal(blocks, np.logical_or.reduce(list(incomplete.values())))
    spared = {"mean": ("X",), "fill": ("y", "weights", "offset")}.get(policy, ())
    lost = np.zeros(n, bool)
    for role in blocks.keys() - spared:
        lost |= incomplete[role]
    if lost.all():
        raise first.source.error(f"every row has a missing value. {_counts(blocks.values())}")
    if not lost.any():
        return blocks
    first.source.note(
        f"left out {counted(int(lost.sum()), 'row')} of {n:,} with missing values, and kept "
        f"{n - int(lost.sum()):,} (data.missing={policy})."
    )
    return {role: block.take(np.flatnonzero(~lost)) for role, block in blocks.items()}


def require_values(X: Block) -> None:
    """Refuse the columns that have no value to take a mean of."""
    counts = np.bincount(X.gaps()[1], minlength=X.width)
    if empty := np.flatnonzero(counts == X.values.shape[0]).tolist():
        raise Fault.of(
            X.source.error("every value is missing.", None, X.place(0, k)[1], _without(X, [k]))
            for k in empty
        )


def report_filled(X: Block) -> None:
    """Count the gaps of new data that the training means fill, and warn where little is left."""
    rows, columns = X.gaps()
    if not len(rows):
        return
    source, n = X.source, X.values.shape[0]
    report = f"filled its missing values with the means of the training data. {_counts([X])}"
    if 2 * np.bincount(columns).max() > n:
        source.warn(f"a column is missing in most or all of the {counted(n, 'row')}: {report}")
    else:
        source.note(report)
    if empty := np.flatnonzero(np.bincount(rows) == X.width).tolist():
        lines = ", ".join(str(X.place(i, 0)[0]) for i in empty[:MOST_ROWS])
        more = f" and {len(empty) - MOST_ROWS:,} more" if len(empty) > MOST_ROWS else ""
        source.warn(
            f"no predictor has a value in row {lines}{more}, which got the prediction for the "
            "training means. If such a row is not data, as one of units is not, use data.skip."
        )


def nearest_observed(values: Array, missing: Array) -> Array:
    """`values` with each missing one taken from its nearest neighbour, which suits any loss."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def _incomplete(block: Block) -> NDArray[np.bool_]:
    return np.bincount(block.gaps()[0], minlength=block.values.shape[0]) > 0


def _counts(blocks: Iterable[Block]) -> str:
    counts = []
    for block in blocks:
        columns, sizes = np.unique(block.gaps()[1], return_counts=True)
        titles = block.titles if len(columns) else []
        where = "" if block.columns else f" of {block.source.key}"
        for k, size in zip(columns, sizes, strict=True):
            counts.append(f"{size:,} in {quoted(titles[k]) if block.columns else titles[k]}{where}")
    more = len(counts) - MOST_COLUMNS
    rest = f", and some in {counted(more, 'more column')}" if more > 0 else ""
    return f"Missing values: {', '.join(counts[:MOST_COLUMNS])}{rest}."


def _refusal(blocks: Blocks, incomplete: Array) -> Fault:
    block = next(block for block in blocks.values() if len(block.gaps()[0]))
    row, column = (int(index[0]) for index in block.gaps())
    n, count = len(incomplete), int(incomplete.sum())
    cause = f"the value is missing. {_counts(blocks.values())} "
    if block.table and column in block.labels and block.source.uses_default_na:
        cause += "If NA is a label here, set data.default_na=false. "
    if "X" in blocks:
        cause += (
            f"data.missing=drop leaves out the incomplete rows ({count:,} of {n:,}), and "
            "data.missing=mean fills X with its columns' means."
        )
        fixes = [Fix("data.missing", "drop" if 2 * count <= n else "mean")]
    else:
        cause += "data.missing=fill lets the fit fill them in."
        fixes = [Fix("data.missing", "fill")]
    return block.source.error(cause, *block.place(row, column), fixes=fixes)


def _without(X: Block, columns: list[int]) -> list[Fix]:
    if not (X.table and X.places):
        return []
    return [X.source.fix("drop", [X.table.reference(X.places[k]) for k in columns])]
