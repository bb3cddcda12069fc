"""From the keys under `data` to a Dataset."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from hjrun.data import own
from hjrun.data.advice import with_advice
from hjrun.data.config import READING_KEYS, SIDE_KEYS, DataConfig, absolute
from hjrun.data.dataset import Dataset, Layout, Needs, Response
from hjrun.data.tables.files import TABLE_KINDS, kind_of
from hjrun.data.tables.source import TABLE_ROLES, as_list, source_for
from hjrun.errors import InputError, suggest

_PREPARATION = {"center", "standardize", "intercept"}
_FILES = {"y", "missing", "positive", *SIDE_KEYS, *READING_KEYS} - {"categorical"}
_GENES = {"label", "target", "log", "signed", "pathway_size", *SIDE_KEYS, *_PREPARATION}
_KEYS = {
    "regression": {"X", "target", "columns", "categorical", *_FILES, *_PREPARATION},
    "multitask": {"X", "target", "columns", "categorical", *_FILES, *_PREPARATION},
    "signal": {"target", "sort", "positions", *_FILES},
    "image": _FILES,
    "geo": {"series", "platform", "groups", "labels", *_GENES, *_FILES} - {"y"},
    "gse2034": {"groups", *_GENES},
}
_MISSING = {"signal": ("error", "fill", "drop"), "image": ("error", "fill")}
# The losses that an error may offer.
_RESPONSES: dict[str | None, Response] = {"logistic": "binary", "multinomial": "classes"}


def load(
    config: DataConfig,
    layout: Layout,
    needs_groups: bool,
    response: Response = "numbers",
    folds: Any = None,
) -> Dataset:
    """Read the data that `config` names, in the form that a problem of this `layout` takes.

    `needs_groups` asks for groups of columns, and `response` for the kind of y that the loss
    takes. `folds` is a column or a file of fold labels.
    """
    config, needs = absolute(config), Needs(layout, needs_groups, response, folds)
    _check_keys(config, layout, needs_groups)
    _check_values(config, needs)
    if config.name == "gse2034":
        from hjrun.data.genes.gse2034 import read_gse2034

        return read_gse2034(config, response, folds)
    if config.name == "geo":
        from hjrun.data.genes.geo import read_geo

        if needs_groups and config.groups is None:
            raise InputError("This problem needs data.groups: a GMT or JSON file, or a table.")
        return read_geo(config, None, response, folds)
    if layout in ("signal", "image") and config.y is None:
        raise InputError(f"This problem needs data.y, the file with the {layout}.")
    read = {"signal": own.read_signal, "image": own.read_picture}.get(layout, own.read_regression)
    return with_advice(
        lambda config, loss: read(config, needs._replace(response=_RESPONSES.get(loss, response))),
        config,
    )


def _check_values(config: DataConfig, needs: Needs) -> None:
    if config.missing not in (choices := _MISSING.get(needs.layout, ("error", "drop", "mean"))):
        raise InputError(
            f"data.missing is '{config.missing}'. For this problem it is one of "
            f"{', '.join(choices)}.{suggest(config.missing, choices)}"
        )
    if config.strata is not None and needs.response != "survival":
        raise InputError("data.strata is for loss=cox. For other losses, use data.categorical.")
    count = len(as_list(config.target))
    if count > 1 and needs.layout != "multitask" and needs.response != "survival":
        raise InputError(
            "data.target names several columns, which needs problem=multitask or loss=cox."
        )


def _check_keys(config: DataConfig, layout: Layout, needs_groups: bool) -> None:
    """Refuse a key that would have no effect, because its author expects one."""
    names = ("auto", "geo", "gse2034")
    if config.name not in names:
        raise InputError(f"There is no data={config.name}.{suggest(config.name, names)}")
    files = config.name == "auto"
    if not files and layout != "regression":
        raise InputError(f"data={config.name} gives X and one response, which this problem lacks.")
    used = {"name", "seed", "cache", *_KEYS[layout if files else config.name]}
    if needs_groups or not files:
        used |= {"groups", "ignore_unknown"}
    for key in (field.name for field in fields(config) if field.name not in used):
        if getattr(config, key) == getattr(DataConfig, key):
            continue
        if key == "size":
            reason = "sets the size of simulated data, and this run reads files"
        elif key == "times":
            reason = "is for predict=RUN, where RUN is the folder of a fit with loss=cox"
        elif not files:
            reason = f"is not used by data={config.name}"
        elif key in ("groups", "ignore_unknown"):
            reason = "is not used by this problem, which has no groups"
        elif key in ("sort", "positions"):
            reason = "is for a signal, as problem=trend_filtering reads"
        elif key in _KEYS["geo"] - _KEYS["regression"]:
            reason = "is for gene-expression data, and needs data=geo"
        else:
            reads = f"one {layout} from data.y"
            reason = f"is not used by this problem, which reads {reads}"
        raise InputError(f"data.{key} {reason}.")

    for key in READING_KEYS:
        if (value := getattr(config, key)) is None or key in ("na", "default_na"):
            continue
        source_roles = [role for role in TABLE_ROLES if getattr(config, role)]
        if isinstance(value, Mapping) or key == "encoding":
            source_roles += [
                role for role in ("groups", "labels", *SIDE_KEYS) if config.reads(role)
            ]
        kinds = {kind_of(source_for(config, role, [])) for role in source_roles}
        if key == "skip" and "libsvm" in kinds:
            continue
        if kinds and not kinds & ({"xlsx"} if key == "sheet" else set(TABLE_KINDS)):
            what = "an Excel workbook" if key == "sheet" else "a table"
            raise InputError(f"data.{key} says how to read {what}, and no file of this run is one.")
