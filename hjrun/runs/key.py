"""The hash that names a run. It stays the same when a later release adds keys."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any

from hjrun.data.config import PATH_KEYS
from hjrun.runs.config import RunConfig

_SCHEDULE = "name value exponent rate floor"
# The keys of the first release by their section, which the hash holds even at their defaults.
# This list is closed: any other key counts only where it is set to something else.
_FIRST_KEYS = {
    "": "problem algo prox delta samples step data iters tol seed baseline",
    "problem.": "name lam_fraction paper lam lam1 lam2 lam3 wall weight_power order blur penalty "
    "block batched",
    "problem.paper.": "algo iters step delta terms splitting dual_step",
    "problem.paper.step.": f"{_SCHEDULE} relative",
    "problem.paper.delta.": _SCHEDULE,
    "algo.": "name splitting accelerate dual_step theta",
    "prox.": "name terms antithetic covariance",
    "delta.": _SCHEDULE,
    "samples.": "name n exponent rate cap",
    "step.": f"{_SCHEDULE} relative",
    "data.": "name seed size target ignore_unknown center standardize intercept header skip "
    "row_names drop delimiter decimal encoding sheet label positive log pathway_size",
}
# The data counts by its content, wherever its files are.
_PATHS = {f"data.{key}" for key in PATH_KEYS}


def run_key(config: RunConfig, digest: str, without: Collection[str]) -> str:
    """A hash of the data's `digest`, and of the settings but those in `without`."""
    keys = _stated(config, "", {*without, *_PATHS})
    text = json.dumps([keys, digest], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def _stated(value: Any, prefix: str, without: Collection[str]) -> Any:
    """`value` as plain data, without the later keys that have their defaults."""
    if isinstance(value, dict):
        return {key: _stated(item, f"{prefix}{key}.", without) for key, item in value.items()}
    if not is_dataclass(value):
        return value
    # The name tells apart two classes whose other keys agree.
    always = {"name", *_FIRST_KEYS.get(prefix, "").split()}
    keys = {}
    for field in fields(value):
        if (path := f"{prefix}{field.name}") not in without:
            stated = _stated(getattr(value, field.name), f"{path}.", without)
            if field.name in always or stated != _stated(_default(field), f"{path}.", without):
                keys[field.name] = stated
    return keys


def _default(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()
