"""From the keys under `data` to a Dataset."""

from collections.abc import Mapping
from dataclasses import fields

from hjrun.data import own
from hjrun.data.config import READING_KEYS, DataConfig, absolute
from hjrun.data.dataset import Dataset, Layout
from hjrun.data.tables.files import kind_of
from hjrun.data.tables.source import TABLE_ROLES, as_list, source_for
from hjrun.errors import InputError, suggest

_PREPARATION = {"center", "standardize", "intercept"}
_GENES = {"label", "log", "pathway_size", *_PREPARATION}
_KEYS = {
    "regression": {"X", "y", "target", *_PREPARATION, *READING_KEYS},
    "multitask": {"X", "y", "target", *_PREPARATION, *READING_KEYS},
    "signal": {"y", "target", *READING_KEYS},
    "image": {"y", *READING_KEYS},
    "geo": {"series", "platform", "groups", "labels", "positive", *_GENES, *READING_KEYS},
    "gse2034": {"groups", *_GENES},
}


def load(config: DataConfig, layout: Layout, needs_groups: bool) -> Dataset:
    """Read the data that `config` names, in the form that a problem of this layout takes."""
    config = absolute(config)
    _check_keys(config, layout, needs_groups)
    if config.name == "gse2034":
        from hjrun.data.genes.gse2034 import read_gse2034

        return read_gse2034(config)
    if needs_groups and config.groups is None:
        raise InputError("This problem needs data.groups: a GMT or JSON file, or a table.")
    if config.name == "geo":
        from hjrun.data.genes.geo import read_geo

        return read_geo(config)
    if layout != "multitask" and len(as_list(config.target)) > 1:
        raise InputError("data.target names several columns, which needs problem=multitask.")
    if layout in ("regression", "multitask"):
        return own.read_regression(config, layout)
    if config.y is None:
        raise InputError(f"This problem needs data.y, the file with the {layout}.")
    return own.read_signal(config) if layout == "signal" else own.read_picture(config)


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
        elif not files:
            reason = f"is not used by data={config.name}"
        elif key in ("groups", "ignore_unknown"):
            reason = "is not used by this problem, which has no groups"
        elif key in _KEYS["geo"] - _KEYS["regression"]:
            reason = "is for gene-expression data, and needs data=geo"
        else:
            reads = f"one {layout} from data.y"
            reason = f"is not used by this problem, which reads {reads}"
        raise InputError(f"data.{key} {reason}.")

    for key in READING_KEYS:
        if (value := getattr(config, key)) is None:
            continue
        source_roles = [role for role in TABLE_ROLES if getattr(config, role)]
        if isinstance(value, Mapping) or key == "encoding":
            source_roles += [role for role in ("groups", "labels") if getattr(config, role)]
        kinds = {kind_of(source_for(config, role, [])) for role in source_roles}
        if kinds and not kinds & ({"xlsx"} if key == "sheet" else {"xlsx", "text"}):
            what = "an Excel workbook" if key == "sheet" else "a table"
            raise InputError(f"data.{key} says how to read {what}, and no file of this run is one.")
