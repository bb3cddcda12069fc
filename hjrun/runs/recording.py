"""A job that is run with a record of what asked for it: its command, config and overrides."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from hjrun.runs.config import RunConfig
from hjrun.runs.defaults import unasked_notes
from hjrun.runs.folder import read_summary
from hjrun.runs.job import Job
from hjrun.shell import key_of


def run_job(
    job: Job, folder: Path, command: str, overrides: list[str], *, resume: bool, **options: Any
) -> dict[str, Any]:
    """Execute `job` with its config beside the results. The `options` are `Job.execute`'s."""
    files = config_files(job.config, overrides)
    notes = unasked_notes(job.config, list(map(key_of, overrides)))
    if resume:
        # Only the first command knew which keys were stated.
        del files["overrides.yaml"]
        before = (read_summary(folder).get("data") or {}).get("notes", [])
        notes = [note for note in notes if note in before]
    job.inputs.data.notes.extend(notes)
    return job.execute(folder, command, files, resume=resume, **options)


def config_files(config: RunConfig, overrides: Iterable[str]) -> dict[str, str]:
    """The text of each file in a run's .hydra/."""
    keys = asdict(replace(config, resume=None, overwrite=False))
    return {
        "config.yaml": OmegaConf.to_yaml(OmegaConf.create(_literal(keys))),
        "overrides.yaml": OmegaConf.to_yaml(list(overrides)),
    }


def _literal(value: Any) -> Any:
    """`value`, with text that looks like an interpolation escaped."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    return value.replace("${", r"\${") if isinstance(value, str) else value
