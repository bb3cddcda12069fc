"""The user's own files, put together as X and y."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.data.assembly import with_gaps_left_out, with_predictors, with_response
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset, Needs
from hjrun.data.doubts import note_dates, warn_of_codes, warn_of_markers, warn_of_total
from hjrun.data.images import read_image
from hjrun.data.missing import complete_rows
from hjrun.data.opening import (
    Readers,
    Sides,
    all_of,
    array_block,
    as_column,
    dense,
    in_order,
    not_one_column,
    open_table,
)
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import read_columns, read_labels
from hjrun.data.tables.files import kind_of
from hjrun.data.tables.matrices import checked, holds_response, read_matrix
from hjrun.data.tables.numerals import is_word
from hjrun.data.tables.row_names import check_counter, find_axis, find_shared_key, find_times
from hjrun.data.tables.source import Fault, Fix, Source, as_list, listing, quoted, source_for
from hjrun.data.tables.table import Table
from hjrun.data.times import in_time
from hjrun.errors import InputError

# A response with more kinds of words than this is not offered a loss for classes.
MOST_CLASSES = 20


def read_regression(config: DataConfig, needs: Needs) -> Dataset:
    """X with y or Y: from two files, or from one table and `data.target`."""
    if config.X is None:
        raise InputError("This problem needs data.X, the file with the predictors.")
    source, targets = source_for(config, "X", [], []), as_list(config.target)
    if config.y is None and not targets:
        if not holds_response(source):
            raise InputError(
                "This problem needs a response: data.y names its file, or data.target its column."
            )
        config = replace(config, y=config.X)
    sides = Sides(config, needs.folds)
    apart = config.y not in (None, config.X)
    wanted = [*(t for t in targets if not apart or isinstance(t, str)), *sides.columns]
    table = open_table(source, [*wanted, *as_list(source.categorical), *as_list(config.columns)])
    read_X, rows = predictors_of(source, table, config.columns)

    y_source, y_table = source, table
    if config.y is not None:
        y_source = replace(source_for(config, "y", source.notes, source.warnings), rows=rows)
        if table and table.find_decimal(table.columns) == ",":
            y_source.likely_decimal = ","
        y_table = open_table(y_source, [*targets, *sides.columns])
        if table and y_table:
            find_shared_key(table, y_table, [*targets, *sides.columns])
    elif table is None:
        raise source.error("data.target needs a table. With an array, give data.y instead.")
    sides.find(source, [table, y_table if y_table is not table else None], rows)
    if table and y_table:
        _take_out_response(table, y_table, targets)

    readers: Readers = {
        "X": read_X,
        "y": partial(_response, y_source, y_table, config, needs, alone=y_table is not table),
    }
    blocks = all_of(readers | sides.readers())
    warn_of_total(blocks["y"])
    note_dates(blocks["X"])
    warn_of_codes(blocks["X"])
    warn_of_markers(blocks["X"])
    warn_of_markers(blocks["y"])
    blocks = in_order(blocks)
    blocks = complete_rows(blocks, config.missing)
    data = with_response(blocks, config, needs.response, wide=needs.layout == "multitask")
    return with_predictors(data, blocks["X"], config, needs)


def predictors_of(
    source: Source, table: Table | None, kept: Any
) -> tuple[Callable[[], Block], int]:
    """The reader of X, to call once the other keys have taken their columns, and X's rows."""
    if table:
        return partial(_predictor_columns, table, kept), len(table.lines)
    if kept is not None:
        raise source.error("data.columns needs a table, and this is an array.")
    X = array_block(source, keep_sparse=True)
    return lambda: X, X.values.shape[0]


def _predictor_columns(table: Table, kept: Any) -> Block:
    source = table.source
    if kept is not None:
        wanted = {table.find(column, "data.columns") for column in as_list(kept)}
        if not wanted:
            raise source.error("data.columns is empty. It needs at least one predictor.")
        if taken := sorted(wanted - set(table.columns)):
            raise source.error(
                f"data.columns names column {table.label(taken[0])}, which another key drops or "
                "uses, so it cannot be a predictor."
            )
        table.columns = sorted(wanted)
    categorical = {table.find(wanted, "data.categorical") for wanted in as_list(source.categorical)}
    if not table.columns:
        raise source.error("no column is left for X beside data.target.")
    check_counter(table)
    return read_columns(table, table.columns, "predictors", categorical)


def read_signal(config: DataConfig, needs: Needs) -> Dataset:
    """A sequence y (n,), with its dates if it has them."""
    source, targets = source_for(config, "y", [], []), as_list(config.target)
    sides = Sides(config, needs.folds)
    table = open_table(source, [*targets, *sides.columns])
    if table is None and config.positions is not None:
        raise source.error("data.positions names a column, and this is an array.")
    sides.find(source, [table])
    if table:
        find_times(table, targets, config.positions)
    readers: Readers = {"y": partial(_response, source, table, config, needs, alone=True)}
    blocks = in_order(all_of(readers | sides.readers()))
    warn_of_total(blocks["y"])
    warn_of_markers(blocks["y"])
    blocks = complete_rows(blocks, config.missing)
    blocks, times, positions = in_time(blocks, config.sort, config.positions is not None)
    data = with_response(blocks, config, needs.response, wide=False)
    return with_gaps_left_out(replace(data, positions=positions, times=times), source)


def read_picture(config: DataConfig, needs: Needs) -> Dataset:
    """An image y (h, w) or (h, w, 3), from an image file, an array or a table."""
    source = source_for(config, "y", [], [])
    values, bits = _pixels(source)
    if values.ndim != 2 and values.shape[2:] != (3,):
        raise source.error(f"an image has the shape (h, w) or (h, w, 3), not {values.shape}.")
    blocks = {"y": Block(source, values.reshape(-1, 1))}
    for role, path in Sides(config, needs.folds).given.items():
        side = source_for(config, role, source.notes, source.warnings, str(path))
        pixels = _pixels(side)[0]
        if pixels.shape not in (values.shape, values.shape[:2]):
            raise side.error(f"its shape is {pixels.shape}, and the image's is {values.shape}.")
        pixels = np.broadcast_to(pixels.T, values.T.shape).T
        blocks[role] = Block(side, pixels.reshape(-1, 1).copy())
    data = with_response(blocks, config, needs.response, wide=False)
    arrays = {role: getattr(data, role).reshape(values.shape) for role in blocks}
    return with_gaps_left_out(replace(data, image_bits=bits, **arrays), source)


def _pixels(source: Source) -> tuple[Array, int | None]:
    bits = None
    if kind_of(source) == "image":
        values, bits = read_image(source)
        block = Block(source, checked(source, values))
    elif table := open_table(source):
        block = read_columns(table, table.columns, "numbers")
    else:
        block = Block(source, dense(source, read_matrix(source)))
    values = block.values
    if not values.size:
        raise source.error("the image has no pixels.")
    if source.missing != "fill":
        rows = values.reshape(*values.shape[:2], -1).max(axis=2) if values.ndim > 1 else values
        complete_rows({"y": replace(block, values=rows.reshape(len(rows), -1))}, "error")
    return (values[..., 0] if values.shape[2:] == (1,) else values), bits


def _take_out_response(table: Table, y_table: Table, targets: list[Any]) -> None:
    """Leave the response out of X, where it would predict itself perfectly."""
    source, y_source = table.source, y_table.source
    if not targets:
        name = y_table.name(y_table.columns[0]) if len(y_table.columns) == 1 else ""
        if is_word(name) and set(table.named(name)) & set(table.columns):
            source.note(f"it has a column named like y. data.target={quoted(name)} leaves it out.")
        return
    chosen = [y_table.find(target, "data.target") for target in targets]
    names = {name for j in chosen if is_word(name := y_table.name(j))}
    same = source.path == y_source.path and source.sheet == y_source.sheet
    same = same and table.header == y_table.header
    for j in list(table.columns):
        if (same and j in chosen) or (table is not y_table and table.name(j) in names):
            table.columns.remove(j)
            if table is not y_table:
                source.note(f"left column {table.label(j)} out of X, because it is data.target.")


def _response(
    source: Source, table: Table | None, config: DataConfig, needs: Needs, alone: bool
) -> Block:
    """The response as a matrix. `alone` says that its file does not also hold X."""
    targets = as_list(config.target)
    several = needs.layout == "multitask" or needs.response == "survival"
    if table is None:
        if targets:
            raise source.error("data.target needs a table, and this is an array.")
        y = array_block(source)
    else:
        if not targets:
            check_counter(table) if several else find_axis(table, needs.layout == "signal")
        chosen = [table.find(target, "data.target") for target in targets] or table.columns
        if len(chosen) > 1 and len(table.lines) > 1 and not several:
            raise not_one_column(source, table, chosen)
        if alone and (others := [j for j in table.columns if j not in chosen]):
            unused = listing(table.names(others) or [j + 1 for j in others])
            source.note(f"used only data.target, and left out {unused}.")
        y = _response_columns(table, chosen, needs, config.positive is not None)
    saved_as_row = len(y.values) == 1 and not targets
    return y if several and not saved_as_row else as_column(y)


def _response_columns(table: Table, chosen: list[int], needs: Needs, positive: bool) -> Block:
    if needs.response == "survival":
        return read_columns(table, chosen, "numbers", categorical=chosen[1:][-1:])
    if needs.response != "numbers" or positive:
        return read_labels(table, chosen)
    try:
        return read_columns(table, chosen, "numbers")
    except Fault as fault:
        labels = read_columns(table, chosen, "labels").labels[0]
        words = all(is_word(label, table.source.uses_default_na) for label in labels)
        if fault.fixes or not 2 <= len(labels) <= MOST_CLASSES or not words:
            raise
        fix = Fix("loss", "logistic" if len(labels) == 2 else "multinomial")
        raise table.source.error(
            f"the response holds the labels {listing(labels)}, and this loss takes numbers. Set "
            f"{fix}, or name the label that is 1 in data.positive.",
            column=table.label(chosen[0]),
            fixes=[fix] if needs.layout == "regression" else [Fix("data.positive", labels[-1])],
        ) from fault
