"""From blocks with the same rows to a Dataset."""

from dataclasses import replace
from typing import Any

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.categories import Levels, expanded, expanded_names, find_levels, spans
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset, Needs, Response
from hjrun.data.groups import read_groups
from hjrun.data.missing import Blocks, nearest_observed, require_values
from hjrun.data.response import code_response, numbered, without_weightless_classes
from hjrun.data.tables.block import Block
from hjrun.data.tables.source import Source, as_list, counted, listing, quoted, source_for
from hjrun.errors import InputError


def with_response(blocks: Blocks, config: DataConfig, response: Response, wide: bool) -> Dataset:
    """y with the weights, offset and folds of its rows. `wide` keeps y as a matrix."""
    y = blocks["y"]
    coded = code_response(y, response, as_list(config.positive))
    weights = _weights(blocks["weights"])[:, 0] if "weights" in blocks else None
    if weights is not None and (response == "classes" or (coded.classes and config.intercept)):
        coded = without_weightless_classes(coded, weights, y.source)
    values = coded.y if wide or response == "survival" else coded.y[:, 0]
    files = [block.source.path.name for role, block in blocks.items() if role in ("X", "y")]
    strata, names = _strata(blocks["strata"]) if "strata" in blocks else (None, None)
    return Dataset(
        y=np.ascontiguousarray(values),
        source=", ".join(dict.fromkeys(files)),
        responses=y.columns,
        rows=next((block.rows for block in blocks.values() if block.rows), None),
        classes=coded.classes,
        codes=coded.codes,
        weights=weights,
        offset=blocks["offset"].values[:, 0] if "offset" in blocks else None,
        folds=_folds(blocks["folds"]) if "folds" in blocks else None,
        strata=strata,
        strata_names=names,
        notes=y.source.notes,
        warnings=y.source.warnings,
    )


def with_predictors(data: Dataset, X: Block, config: DataConfig, needs: Needs) -> Dataset:
    """Add X, with its categories coded, its gaps filled and its groups."""
    require_values(X)
    # An array of millions of columns needs no names.
    levels, titles = find_levels(X), X.titles if X.places else []
    coded = X
    if levels:
        values = expanded(X, [levels.get(title) for title in titles])
        coded = Block(X.source, values, expanded_names(titles, levels))
        if not coded.width:
            raise X.source.error("no column is left for X.")
    data = replace(
        data, X=coded.values, columns=coded.columns, predictors=titles or None, levels=levels
    )
    if len((gaps := coded.gaps())[0]):
        X.source.note(
            f"filled {counted(len(X.gaps()[0]), 'missing value')} with the mean of its column "
            "(data.missing=mean)."
        )
        data = replace(data, gaps=gaps).refilled(np.arange(len(data.y)))
    if config.groups is not None:
        source = source_for(config, "groups", data.notes, data.warnings)
        names = X.columns or (titles if levels else None)
        groups, overlap = read_groups(source, names, X.width, config.ignore_unknown)
        data = replace(data, groups=_coded_groups(source, groups, titles, levels))
        return replace(data, overlap_place=overlap)
    if not needs.groups:
        return data
    if not (levels or needs.layout == "multitask" or needs.response == "classes"):
        raise InputError("This problem needs data.groups: a GMT or JSON file, or a table.")
    X.source.note("with no data.groups, each of its columns is a group.")
    groups = {}
    for k, (title, span) in enumerate(zip(X.titles, spans(X.titles, levels), strict=True)):
        if len(span):
            groups[f"{title} ({k + 1})" if title in groups else title] = span
    return replace(data, groups=groups)


def with_gaps_left_out(data: Dataset, source: Source) -> Dataset:
    """Give the missing points of a signal or an image no weight in the loss."""
    missing = np.isnan(data.y)
    for side in (data.weights, data.offset):
        missing |= False if side is None else np.isnan(side)
    if not missing.any():
        return data
    if missing.all():
        raise source.error("every value is missing.")
    source.note(
        f"left {counted(int(missing.sum()), 'missing point')} of {missing.size:,} out of the loss, "
        "for the fit to fill in (data.missing=fill)."
    )
    changes: dict[str, Any] = {
        "y": nearest_observed(data.y, missing),
        "weights": np.where(missing, 0.0, 1.0 if data.weights is None else data.weights),
        "offset": None if data.offset is None else nearest_observed(data.offset, missing),
    }
    return replace(data, **changes)


def _weights(block: Block) -> Array:
    if len(negative := np.argwhere(block.values < 0)):
        raise block.source.error("a weight is negative.", *block.place(*negative[0]))
    if not (block.values > 0).any():
        raise block.source.error("every weight is zero.")
    return block.values


def _strata(block: Block) -> tuple[Index, list[str]]:
    """A mistyped label makes a stratum of its own, which the note shows."""
    strata, names = numbered(block, "strata")
    sizes = np.bincount(strata)
    block.source.note(
        f"found {len(names):,} {'stratum' if len(names) == 1 else 'strata'}. The smallest is "
        f"{quoted(names[sizes.argmin()])}, with {counted(int(sizes.min()), 'row')}."
    )
    return strata, names


def _folds(block: Block) -> Index:
    folds, labels = numbered(block, "folds")
    if len(labels) < 2:
        raise block.source.error("cv.folds needs at least two different labels.")
    return folds


def _coded_groups(
    source: Source, groups: dict[str, Index], predictors: list[str], levels: Levels
) -> dict[str, Index]:
    """Groups of predictors as groups of X's columns. A category in none is a group by itself."""
    if not levels:
        return groups
    span = spans(predictors, levels)
    listed = {int(k) for members in groups.values() for k in members}
    coded = {name: np.concatenate([span[k] for k in members]) for name, members in groups.items()}
    alone = [k for k, title in enumerate(predictors) if title in levels and k not in listed]
    for k in alone:
        coded[predictors[k] + (" (category)" if predictors[k] in coded else "")] = span[k]
    if alone:
        names = listing([predictors[k] for k in alone])
        source.note(f"each category that it does not list is a group by itself: {names}.")
    return {name: columns for name, columns in coded.items() if len(columns)}
