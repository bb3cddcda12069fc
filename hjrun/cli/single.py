"""One run from the command line, new or resumed."""

import os
import shutil
from contextlib import chdir, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from hjrun.cli import schema
from hjrun.cli.arguments import Arguments, key_of
from hjrun.cli.closing import print_closing, print_warnings
from hjrun.cli.exits import guarded
from hjrun.cli.resume import resumed
from hjrun.errors import InputError, MendableError, RunError
from hjrun.runs.config import RunConfig
from hjrun.runs.defaults import unasked_notes
from hjrun.runs.folder import read_summary
from hjrun.runs.job import Job

EXIT = {"converged": 0, "max_iters": 0, "max_seconds": 0, "interrupted": 130}


def run_single(cfg: DictConfig, arguments: Arguments) -> int:
    """Hydra's task for a single run. Returns the exit status."""
    # Errors end here, because Hydra would print a line of its own before them.
    return guarded(arguments.source.cited()(lambda: _run(cfg, arguments)))


def _run(cfg: DictConfig, arguments: Arguments) -> int:
    hydra = HydraConfig.get()
    made = folder = Path(hydra.runtime.output_dir)
    overrides, command = arguments.overrides, arguments.command
    # Paths are read from where the command was given, even with hydra.job.chdir.
    os.chdir(hydra.runtime.cwd)
    try:
        config = schema.typed(cfg) if cfg.resume is None else None
        if config is None:
            source = Path(cfg.resume).expanduser().absolute()
            before = read_summary(source)
            command = before.get("command", command)
            config = resumed(source, before, cfg, arguments)
            folder = _copy(source, folder) if "hydra.run.dir" in arguments.keys else source
        if config.predict is not None:
            from hjrun.cli.predict import run_prediction

            if "hydra.run.dir" not in arguments.keys:
                folder = made.with_name(made.name.replace(f"-{config.problem.name}-", "-predict-"))
            return run_prediction(config, arguments, folder)
        job = Job(config)
        print_warnings(job.slips)
        with chdir(folder if hydra.job.chdir else "."):
            summary = run_job(job, folder, command, overrides, resume=cfg.resume is not None)
    except MendableError as error:
        raise InputError(f"{error.cause}\nRun: {arguments.amended(error.words)}") from error
    finally:
        # Hydra makes its folder first, and it stays empty if the input is refused or resumed.
        with suppress(OSError):
            if not made.samefile(hydra.runtime.cwd):
                made.rmdir()
    later = [warning for warning in summary["warnings"] if warning not in job.slips]
    print_closing(summary | {"warnings": later}, folder)
    return EXIT.get(summary["status"], 1)


def run_job(
    job: Job, folder: Path, command: str, overrides: list[str], *, resume: bool, **options: Any
) -> dict[str, Any]:
    """Execute `job`, keep its config beside the results, and draw its figure."""
    files = {"config.yaml": schema.to_yaml(replace(job.config, resume=None, overwrite=False))}
    if not resume:
        files["overrides.yaml"] = OmegaConf.to_yaml(overrides)
    notes = unasked_notes(job.config, list(map(key_of, overrides)))
    if resume:
        # Only the first command knew which keys were stated.
        before = (read_summary(folder).get("data") or {}).get("notes", [])
        notes = [note for note in notes if note in before]
    job.inputs.data.notes.extend(notes)
    summary = job.execute(folder, command, files, resume=resume, **options)
    if job.config.figure and summary["status"] != "interrupted":
        draw_figures(folder, job.config)
    return summary


def draw_figures(folder: Path, config: RunConfig) -> None:
    """Draw the figures of the finished run in `folder`."""
    from hjrun.report.figures.path import draw_path
    from hjrun.report.figures.run import draw_run

    try:
        draw_run(folder)
        if config.follows_path:
            draw_path(folder)
    except OSError as error:
        raise RunError.writing(folder, error) from error


def _copy(source: Path, target: Path) -> Path:
    if not target.samefile(source):
        if any(target.iterdir()):
            raise InputError(f"{target} is not empty, so the resumed run cannot be copied there.")
        shutil.copytree(source, target, dirs_exist_ok=True)
    return target
