"""The two ways into Hydra, `compose` and `hydra.main`, and what its refusals mean."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict, read_write
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from hjrun.cli import schema
from hjrun.cli.arguments import Arguments, Source, own_choices, quote
from hjrun.cli.compatibility import REPLACE, VERSION_BASE, lazy_help_allowed
from hjrun.cli.own_keys import first_job_of
from hjrun.cli.usage import GROUPS, options
from hjrun.errors import InputError, RunError, suggest
from hjrun.shell import key_of
from hjrun.terms import catalogue

CONFIGS = "hjrun.conf"
# Holds the ready sweeps: hjrun -m +sweeps=delta.
EXPERIMENTS = "hjrun.experiments"
# Only a primary config may extend Hydra's search path. So that a user's file can include
# conf/config.yaml, the primary is always one that is stored under this name.
PRIMARY = "hjrun_primary"
# The extra that installs each of Hydra's plugins.
EXTRAS = {
    "hydra/launcher/joblib": "joblib",
    "hydra/launcher/submitit_local": "slurm",
    "hydra/launcher/submitit_slurm": "slurm",
    "hydra/sweeper/optuna": "optuna",
}
REFUSALS = (HydraException, OmegaConfBaseException, YAMLError)
# Building the schemas takes half as long as composing a config.
_register = cache(schema.register)


def compose(
    overrides: list[str], source: Source | None = None, with_hydra: bool = False
) -> DictConfig:
    """The config for `overrides`, without running anything."""
    source = source or Source()
    _store(source, overrides)
    with (
        hydra.initialize_config_dir(str(source.first), **VERSION_BASE)
        if source.first
        else hydra.initialize_config_module(CONFIGS, **VERSION_BASE)
    ):
        return hydra.compose(PRIMARY, _completed(overrides, source), with_hydra)


def preview(arguments: Arguments) -> DictConfig:
    """The config of the first job, with Hydra's own keys."""
    with _explained(arguments):
        return compose(first_job_of(arguments.overrides), arguments.source, with_hydra=True)


def preview_for(key: str, arguments: Arguments, first: DictConfig) -> DictConfig:
    """The config by which to judge `key`: the `first` job's, or else one with a user's file."""
    cfg = first
    for group, choice in own_choices(arguments.overrides):
        if key.startswith(f"{group}.") and key not in _keys(cfg):
            others = [word for word in arguments.overrides if key_of(word) != group]
            cfg = preview(replace(arguments, overrides=[*others, f"{group}={quote(choice)}"]))
    return cfg


def call_once(task: Callable[[DictConfig], Any], arguments: Arguments) -> None:
    """Call `task` for a single run, as `call_hydra` would.

    `hydra.main` composes everything twice, the first time to learn the mode. Where nothing asks for
    more of Hydra than a config and a folder, once is enough.
    """
    special = {key for key in arguments.keys if key.startswith("hydra")} - {"hydra.run.dir"}
    if special or arguments.flags or arguments.has_own_config:
        return call_hydra(task, arguments)
    cfg = preview(arguments)
    with _explained(arguments):
        HydraConfig.instance().set_config(cfg)
        folder = Path(os.path.abspath(cfg.hydra.run.dir))  # noqa: PTH100 (It keeps links.)
        with read_write(cfg.hydra):
            cfg.hydra.runtime.output_dir = str(folder).replace("${", r"\${")
        HydraConfig.instance().set_config(cfg)
        folder.mkdir(parents=True, exist_ok=True)
        with open_dict(cfg):
            del cfg["hydra"]
        task(cfg)


def call_hydra(task: Callable[[DictConfig], Any], arguments: Arguments) -> None:
    """Have Hydra compose the config and call `task` with it, once or for each job of a sweep."""
    source, mode = arguments.source, ["--multirun"] * arguments.multirun
    _store(source, arguments.overrides)
    words = [*_completed(arguments.overrides, source), *mode, *arguments.flags]
    with _explained(arguments), _as_command(words), lazy_help_allowed():
        hydra.main(str(source.first or f"pkg://{CONFIGS}"), PRIMARY, **VERSION_BASE)(task)()


@contextmanager
def _explained(arguments: Arguments) -> Iterator[None]:
    try:
        yield
    except REFUSALS as error:
        raise InputError(_explain(error, arguments)) from None
    except OSError as error:
        raise RunError.writing(Path(error.filename or "the output folder"), error) from None


def _store(source: Source, overrides: list[str]) -> None:
    _register()
    for group, choice in own_choices(overrides):
        schema.register_own(group, choice)
    places = [*[f"pkg://{CONFIGS}"] * bool(source.first), *source.searchpath]
    section = {**source.primary.get("hydra", {}), "searchpath": [*places, f"pkg://{EXPERIMENTS}"]}
    ConfigStore.instance().store(PRIMARY, {**source.primary, "hydra": section}, **REPLACE)


def _completed(overrides: list[str], source: Source) -> list[str]:
    """With penalties and no problem, those are the only penalties."""
    # Only the choice brings the authors' constants with their data.
    overrides = ["data=paper" if word == "data.name=paper" else word for word in overrides]
    chosen = {key_of(word).partition("@")[0] for word in overrides}
    alone = "penalty" in chosen and "problem" not in chosen and "resume" not in chosen
    if alone and source.primary == Source().primary and "regression" in options("problem"):
        return ["problem=regression", *overrides]
    return overrides


@contextmanager
def _as_command(words: list[str]) -> Iterator[None]:
    """Hydra reads sys.argv, and raises its errors only where the environment asks for that."""
    argv, setting = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["hjrun", *words], "1"
    try:
        yield
    finally:
        sys.argv = argv
        if setting is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = setting


def is_choice(word: str) -> bool:
    """Whether an override picks from a config group, and sets no single key."""
    key = key_of(word).partition("@")[0]
    return key in GROUPS or "/" in key or (word.startswith("+") and "." not in key)


def no_such_key(key: str, cfg: DictConfig) -> str:
    """The message for a `key` that `cfg` lacks, with the nearest one that it has."""
    group, _, leaf = key.partition(".")
    kinds: dict[str, Any] = {"problem": schema.PROBLEMS, "loss": catalogue.kinds("loss")}
    if key == "problem.lam" and (terms := list(cfg.get("penalty") or {})):
        return f"This problem has no key '{key}'. Did you mean 'penalty.{terms[0]}.lam'?"
    if owners := [name for name, kind in kinds.get(group, {}).items() if hasattr(kind, leaf)]:
        return f"The key '{key}' belongs to {group}={' or '.join(owners)}, and not to this one."
    term = leaf.partition(".")[0]
    if group == "penalty" and term in options(group) and term not in (cfg.get(group) or {}):
        return f"The key '{key}' needs that penalty to be chosen, as in penalty={term}."
    keys = [name for name in _keys(cfg) if name.startswith("hydra.") == (group == "hydra")]
    ending = [name for name in keys if name.endswith(f".{key}")]
    hint = f" Did you mean '{ending[0]}'?" if ending else suggest(key, [*keys, *GROUPS])
    listing = "hydra" if group == "hydra" else "job"
    return f"There is no key '{key}'.{hint} `hjrun --cfg {listing}` lists the keys."


def _keys(cfg: DictConfig) -> list[str]:
    return [name for name, _ in schema.dotted(OmegaConf.to_container(cfg)) if ".paper." not in name]


def _explain(error: Exception, arguments: Arguments) -> str:
    """Hydra's message, with the nearest key or the value's fault in place of its internals."""
    text = str(error).strip() or str(error.__cause__)
    text = text.replace(f"'{PRIMARY}'", f"'{arguments.source.file or 'config'}'")
    first = text.splitlines()[0]
    for plugin, extra in EXTRAS.items():
        if f"Could not find '{plugin}'" in first:
            return f'{plugin} is not installed. In the checkout of hjrun: pip install ".[{extra}]"'
    if unknown := re.match(r"Could not override '(.+?)'", first):
        key = unknown[1]
        chosen = [word for word in arguments.overrides if is_choice(word) and key_of(word) != key]
        if chosen != arguments.overrides:
            bare = replace(arguments, overrides=chosen)
            cfg = preview_for(key, bare, preview(bare))
            if key not in _keys(cfg):
                return no_such_key(key, cfg)
            return f"Not every job of the sweep has the key '{key}'. Run those as their own sweep."
    cause = str(error.__cause__ or "").strip().splitlines()[:1]
    if first.startswith("Error merging override"):
        return ": ".join([f"Bad value in {first.split(maxsplit=3)[-1]}", *cause])
    if merging := re.match(r"(In '.+?'): \w+ raised while composing config:\s+(.+)", text):
        key = re.search(r"full_key: (\S+)", text)
        return f"{merging[1]}, {f'the key {key[1]}' if key else 'a key'} is wrong: {merging[2]}"
    lines = text.split("Config search path")[0].strip().splitlines()
    return " ".join(["\n".join(line for line in lines if not is_schema(line)), *cause])


def is_schema(name: str) -> bool:
    """Whether Hydra's `name` for an option is one of the schemas, which nobody should choose."""
    return bool(re.search(r"(^|[\s=_])schema$", name.rstrip()))
