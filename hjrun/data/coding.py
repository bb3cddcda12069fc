"""How a run turned its table into X and y, and the same done to new data for prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.data.advice import with_advice
from hjrun.data.categories import expanded
from hjrun.data.config import DataConfig, absolute, is_file_name
from hjrun.data.dataset import Dataset
from hjrun.data.doubts import warn_of_markers
from hjrun.data.matching import Saved, keep_categories, matched_array, matched_table
from hjrun.data.missing import complete_rows, report_filled
from hjrun.data.opening import Sides, array_block, as_column, in_order, open_table
from hjrun.data.response import label_of, numbered
from hjrun.data.spellings import match_labels
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import read_columns
from hjrun.data.tables.matrices import holds_response
from hjrun.data.tables.row_names import find_axis, find_shared_key
from hjrun.data.tables.source import (
    Fault,
    Fix,
    Source,
    as_list,
    listing,
    quoted,
    setting_for,
    source_for,
)
from hjrun.data.tables.table import Table
from hjrun.errors import InputError, suggest


@dataclass(frozen=True)
class Coding(Saved):
    """What prediction needs to know of the training data. `asdict` of it is JSON."""

    means: list[float] | None = None  # Of X's columns, to fill gaps with.
    targets: list[Any] = field(default_factory=list)  # The response's columns.
    classes: list[str] | None = None
    codes: dict[str, float] | None = None  # Each label of the response, and its number in y.
    survival: bool = False
    missing: str = "error"
    na: list[Any] = field(default_factory=list)
    default_na: bool | None = None
    weights: Any = None  # Its column.
    offset: Any = None  # Its column, or True if it came from a file.
    caution: str | None = None
    strata: Any = None  # Its column, or True if it came from a file.
    strata_names: list[str] | None = None

    @classmethod
    def of(cls, data: Dataset, config: DataConfig) -> "Coding":
        """The coding of `data` as it was read with `config`, before any centring or scaling."""
        if data.X is None:
            raise InputError("Prediction needs a model with predictors, and this run has no X.")
        genes = config.name in ("geo", "gse2034")
        named = data.responses if data.responses or config.y else as_list(config.target)
        return cls(
            predictors=data.predictors or data.columns,
            width=int(data.X.shape[1]),
            levels=data.levels,
            labels_by_value=False,
            means=np.ravel(data.X.mean(axis=0)).tolist(),
            targets=list(named or []),
            classes=data.classes,
            codes=data.codes,
            survival=bool(data.codes and data.y.ndim == 2 and not data.classes),
            missing=config.missing,
            na=setting_for(config, "na", "X") or [],
            default_na=setting_for(config, "default_na", "X"),
            weights=None if is_file_name(config.weights) else config.weights,
            offset=is_file_name(config.offset) or config.offset,
            strata=is_file_name(config.strata) or config.strata,
            strata_names=data.strata_names,
            caution=_GENE_SCALE if genes else None,
        )


_GENE_SCALE = (
    "The model was fitted to each gene's standardised log expression, and with least squares to a "
    "centred response. The new data must be on those scales."
)


@dataclass(frozen=True)
class NewData:
    """Rows to predict, with the columns of the training run's X."""

    X: Matrix
    y: Array | None  # Coded as in training. It is NaN in a row that has no response.
    offset: Array | None
    weights: Array | None
    strata: Index | None  # Numbered as in training.
    rows: list[str] | None  # Their names, or their numbers in the file if some were left out.
    notes: list[str]
    warnings: list[str]


def read_new(config: DataConfig, coding: Coding) -> NewData:
    """Read `config.X` for a model with this `coding`, and the response if it is there."""
    if config.X is None:
        raise InputError("Prediction needs data.X, the file with the new rows.")
    if config.missing not in ("error", "drop", "mean"):
        raise InputError(f"data.missing is '{config.missing}'. It must be error, drop or mean.")
    config = replace(
        absolute(config),
        missing=coding.missing if config.missing == "error" else config.missing,
        na=(coding.na or None) if config.na is None else config.na,
        default_na=coding.default_na if config.default_na is None else config.default_na,
    )
    return with_advice(lambda config, _: _read(config, coding), config)


def _read(config: DataConfig, coding: Coding) -> NewData:
    source = replace(source_for(config, "X", [], []), for_prediction=True)
    targets = as_list(config.target) or coding.targets
    wanted = [*(coding.predictors or []), *targets, coding.weights, coding.offset, coding.strata]
    wanted += Sides(config).columns
    table = open_table(source, [name for name in wanted if isinstance(name, str)])
    sides = Sides(_with_sides(config, coding, source, table))
    if table:
        keep_categories(table, coding)
        rows = len(table.lines)
    else:
        X = matched_array(source, coding)
        rows = X.values.shape[0]
    sides.find(source, [table], rows)
    try:
        y = _coded(_response(config, coding, table, rows, source), coding)
    except Fault as fault:
        if config.y is not None or config.target is not None:
            raise
        # Nobody asked for the response, so it must not stand in the way of a prediction.
        y = None
        source.warnings.append(f"The predictions are not scored. {fault}")
    if table:
        X = matched_table(table, coding)
    warn_of_markers(X)
    blocks = in_order({"X": X} | {role: read() for role, read in sides.readers().items()})
    y = y and in_order({"X": X, "y": y})["y"]
    blocks = complete_rows(blocks, config.missing)
    X, kept = blocks["X"], blocks["X"].origin
    y = y if y is None or kept is None else y.take(kept)
    return NewData(
        X=_filled(X, coding),
        y=None if y is None else y.values[:, 0] if y.width == 1 else y.values,
        offset=blocks["offset"].values[:, 0] if "offset" in blocks else None,
        weights=blocks["weights"].values[:, 0] if "weights" in blocks else None,
        strata=_strata(blocks["strata"], coding) if "strata" in blocks else None,
        rows=X.rows or (None if kept is None else [str(i + 1) for i in kept]),
        notes=source.notes,
        warnings=[*source.warnings, *as_list(coding.caution)],
    )


def _with_sides(
    config: DataConfig, coding: Coding, source: Source, table: Table | None
) -> DataConfig:
    """Take the offset, the weights and the strata from the columns that held them in training."""

    def present(column: Any) -> bool:
        return bool(table and isinstance(column, str) and table.named(column))

    if config.offset is None and coding.offset is not None:
        if not present(coding.offset):
            column = "" if coding.offset is True else f", the column {quoted(coding.offset)}"
            raise source.error(
                f"the model was fitted with an offset{column}. Give the new rows' as data.offset."
            )
        config = replace(config, offset=coding.offset)
    if config.weights is None and present(coding.weights):
        config = replace(config, weights=coding.weights)
    if config.strata is None and present(coding.strata):
        config = replace(config, strata=coding.strata)
    return config


def _strata(block: Block, coding: Coding) -> Index:
    """Each row's stratum, by its number in training."""
    if not (known := coding.strata_names):
        raise InputError("data.strata is given, and the model was fitted without strata.")
    numbers, labels = numbered(block, "strata")
    matched = match_labels(block.source, labels, known, "the strata", by_value=not block.labels)
    if unseen := [label for label in labels if label not in matched]:
        raise block.source.error(
            f"the training data had no stratum {listing(unseen)}, so it has no baseline."
            f"{suggest(unseen[0], known)} The strata are {listing(known, 12)}."
        )
    places = {label: k for k, label in enumerate(known)}
    return np.array([places[matched[label]] for label in labels])[numbers]


def _filled(X: Block, coding: Coding) -> Matrix:
    report_filled(X)
    if X.labels:
        X = Block(X.source, expanded(X, [X.labels.get(k) for k in range(X.width)]))
    if len((gaps := X.gaps())[0]):
        if coding.means is None:
            cause = "values are missing, and the run saved no means to fill them with."
            raise X.source.error(cause, fixes=[Fix("data.missing", "drop")])
        X.values[gaps] = np.array(coding.means)[gaps[1]]
    return X.values


def _response(
    config: DataConfig, coding: Coding, table: Table | None, rows: int, main: Source
) -> Block | None:
    """The response, from `data.y` or from the columns that held it in training."""
    stated = as_list(config.target)
    if config.y is not None or (not table and holds_response(main)):
        source = source_for(config, "y", main.notes, main.warnings, config.y or config.X)
        source.rows = rows
        if not (own := open_table(source, stated or coding.targets)):
            y = array_block(source)
            return as_column(y) if len(y.values) == 1 else y
        if table:
            find_shared_key(table, own, [*(coding.predictors or []), *stated, *coding.targets])
        table = own
    if not table:
        return None
    if stated or _has_targets(table, coding):
        columns = [table.find(target, "data.target") for target in stated or coding.targets]
    elif config.y is not None:
        find_axis(table, signal=False)
        columns = table.columns
    else:
        return None
    table.columns = [j for j in table.columns if j not in columns]
    return read_columns(table, columns, "numbers", _labelled(columns, coding))


def _labelled(columns: Sequence[int], coding: Coding) -> Sequence[int]:
    """Those of the response's `columns` that hold labels: all, only the event's, or none."""
    if not coding.codes:
        return []
    return columns[1:][-1:] if coding.survival else columns


def _has_targets(table: Table, coding: Coding) -> bool:
    """Numbered targets are there only if the table is wider than its predictors."""
    wider = not table.header and len(table.columns) > len(coding.predictors or [])
    found = (table.named(t) if isinstance(t, str) else wider for t in coding.targets)
    return (
        bool(coding.targets) and all(found) and not {*coding.targets} & {*(coding.predictors or [])}
    )


def _coded(y: Block | None, coding: Coding) -> Block | None:
    """`y` with its labels numbered as in training, or None if no row has a response."""
    if y is None:
        return None
    values = y.values.copy()
    for k in _labelled(range(y.width), coding):
        assert coding.codes
        known, from_array = list(coding.codes), k not in y.labels
        codes = np.unique(y.values[~np.isnan(y.values[:, k]), k])
        labels = [label_of(code) if from_array else y.labels[k][int(code)] for code in codes]
        by_value = from_array or coding.labels_by_value
        matched = match_labels(y.source, labels, known, "the response", by_value)
        for code, label in zip(codes, labels, strict=True):
            if label not in matched:
                raise y.source.error(
                    f"the response has the label {quoted(label)}, and the training data had only "
                    f"{listing(known, 12)}.{suggest(label, known)}"
                )
            values[y.values[:, k] == code, k] = coding.codes[matched[label]]
    if np.isnan(values).any(axis=1).all():
        return None
    return replace(y, values=values, labels={})
