"""Columns of categories as indicator columns, each level against a reference."""

from collections.abc import Sequence

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.spellings import note_lookalikes
from hjrun.data.tables.block import Block
from hjrun.data.tables.source import counted, listing, quoted
from hjrun.resources import require_memory

Levels = dict[str, list[str]]


def find_levels(X: Block) -> Levels:
    """The labels that the rows of each category have, in order. The first is the reference."""
    levels, titles = {}, X.titles if X.labels else []
    for k, labels in X.labels.items():
        title = titles[k]
        if titles.count(title) > 1:
            raise X.source.error(f"two columns are named {quoted(title)}. Rename or drop one.")
        levels[title] = present = labels_in(X, k)
        if len(present) > 1:
            X.source.note(
                f"coded {quoted(title)} as {counted(len(present) - 1, 'indicator')}, against the "
                f"reference level {quoted(present[0])}."
            )
        else:
            X.source.note(f"left out {quoted(title)}, which is always {listing(present)}.")
        note_lookalikes(X.source, labels, f"levels of {quoted(title)}")
    return levels


def labels_in(block: Block, k: int) -> list[str]:
    """Those labels of column `k` that some row has."""
    codes = block.values[:, k]
    return [block.labels[k][int(code)] for code in np.unique(codes[~np.isnan(codes)])]


def expanded(X: Block, levels: Sequence[list[str] | None]) -> Array:
    """X with indicators in place of each column that has `levels`. A missing label gives NaNs."""
    n, width = len(X.values), sum(1 if own is None else len(own) - 1 for own in levels)
    require_memory(16 * n * width, f"Coding the categories of {X.source.path}")
    parts = []
    for k, own in enumerate(levels):
        column = X.values[:, k : k + 1]
        if own is not None:
            code = {label: i for i, label in enumerate(X.labels[k])}
            matches = column == np.array([code.get(level, -1) for level in own[1:]])
            column = np.where(np.isnan(column), np.nan, matches)
        parts.append(column)
    return np.hstack(parts)


def expanded_names(predictors: list[str], levels: Levels) -> list[str]:
    """The names of X's columns, such as `age` and `sex=M`."""
    return [
        name
        for title in predictors
        for name in ([f"{title}={x}" for x in levels[title][1:]] if title in levels else [title])
    ]


def spans(predictors: list[str], levels: Levels) -> list[Index]:
    """The columns of X that each predictor became."""
    sizes = [len(levels[title]) - 1 if title in levels else 1 for title in predictors]
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
