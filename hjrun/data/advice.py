"""Following our own advice, so that one error lists every fault and ends with keys that work."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from hjrun.data.config import DataConfig
from hjrun.data.tables.source import ROLES, Fault, Fix, as_list, setting_for
from hjrun.errors import InputError, MendableError

T = TypeVar("T")
# Each round reads the files again, and mends one kind of fault in one file.
MOST_ROUNDS = 8
MOST_LISTED = 30


def with_advice(read: Callable[[DataConfig, str | None], T], config: DataConfig) -> T:
    """`read(config, None)`. If it fails, apply the fixes on offer until it does not, and report.

    The second argument of `read` is a loss that a fix has chosen in place of the run's own.
    """
    causes: list[str] = []
    changed: dict[str, Any] = {}
    for _ in range(MOST_ROUNDS):
        try:
            result = read(config, changed.get("loss"))
        except InputError as error:
            if not causes and not isinstance(error, Fault):
                raise
            found = error.causes if isinstance(error, Fault) else [str(error)]
            new = [cause for cause in found if cause not in causes]
            causes += new
            if not (new and isinstance(error, Fault) and error.fixes):
                break
            for fix in error.fixes:
                config = _applied(config, fix, changed)
        else:
            if not causes:
                return result
            raise MendableError(_listed(causes), [Fix(*item).word for item in changed.items()])
    raise InputError(_listed(causes))


def _applied(config: DataConfig, fix: Fix, changed: dict[str, Any]) -> DataConfig:
    """`config` with the fix, which adds to a list and leaves the other files' settings alone."""
    if fix.key == "loss":
        changed[fix.key] = fix.value
        return config
    key, value = fix.key.removeprefix("data."), fix.value
    before, role = getattr(config, key), fix.role
    if role or isinstance(before, Mapping):
        role = role or ("X" if config.X else "y")
        before = setting_for(config, key, role)
    if isinstance(value, list):
        if key == "skip" and isinstance(before, int):
            before = list(range(1, before + 1))
        value = list(dict.fromkeys([*as_list(before), *value]))
    if role:
        settings = {file: setting_for(config, key, file) for file in ROLES if config.reads(file)}
        settings[role] = value
        value = {file: setting for file, setting in settings.items() if setting is not None}
    changed[fix.key] = value
    return replace(config, **{key: value})


def _listed(causes: list[str]) -> str:
    if len(causes) == 1:
        return causes[0]
    lines = [f"The data has {len(causes):,} faults.", *(f"- {c}" for c in causes[:MOST_LISTED])]
    if len(causes) > MOST_LISTED:
        lines.append(f"- and {len(causes) - MOST_LISTED:,} more.")
    return "\n".join(lines)
