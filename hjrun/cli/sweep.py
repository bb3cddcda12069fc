"""`hjrun -m`: Hydra's sweepers and launchers run the jobs, and a report ends the sweep."""

import math
import os
import signal
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from types import FrameType
from typing import cast

from filelock import FileLock, Timeout
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from hjrun import shell
from hjrun.cli import plugins, schema
from hjrun.cli.arguments import (
    Arguments,
    choices,
    command_for,
    count_jobs,
    own_choices,
    quote,
    values_of,
)
from hjrun.cli.closing import print_warnings, printable, shorten
from hjrun.cli.composition import call_hydra, preview
from hjrun.cli.drawing import draw_if_missing
from hjrun.cli.own_keys import OwnKeys, first_job_of
from hjrun.errors import InputError, RunError, WriteError
from hjrun.manifest import has_mark, require_replaceable
from hjrun.processes import Parent, end_with
from hjrun.resources import WORKER_BYTES, cores, require_memory
from hjrun.runs import functions, ownership
from hjrun.runs.config import RunConfig
from hjrun.runs.folder import SUMMARY
from hjrun.runs.runner import State
from hjrun.runs.sweeps.eviction import Eviction
from hjrun.runs.sweeps.ledger import Ledger
from hjrun.runs.sweeps.records import keys_of
from hjrun.runs.sweeps.worker import SweepJob
from hjrun.shell import key_of
from hjrun.status import ESTIMATED, FINISHED, Status
from hjrun.terms.importing import Sources
from hjrun.terms.source import absolute, completed, function_of, pinned

SLURM = "hydra/launcher=submitit_slurm"
# How long an interrupted sweep waits for its workers' checkpoints.
PATIENCE_SECONDS = 20
# Hydra keeps the configs of every job until the sweep ends.
JOB_BYTES = 200_000
# The file that each of Hydra's sweepers writes, and the text that shows one to be a sweep's.
SWEEPER_FILES = {
    "BasicSweeper": ("multirun.yaml", b"config_sources:"),
    "OptunaSweeper": ("optimization_results.yaml", b"name: optuna"),
}


@dataclass(frozen=True)
class Task:
    """Hydra's task for each job. Launchers pickle it and send it to their workers."""

    ledger: Ledger
    launcher: str  # The name of its class.
    sweeper: str  # Likewise.
    parent: Parent  # The command's own process.
    jobs: int | None  # How many, if that is known beforehand.
    threads: int | None  # For each job that does not set its own.
    swept: tuple[str, ...]
    source: tuple[str, ...]  # The words that lead a command to the user's own configs.
    sources: Sources  # The user's functions, as they were when the sweep began.
    figure: bool  # Whether the report may draw its figure.
    own_keys: OwnKeys

    def __call__(self, cfg: DictConfig) -> float:
        """Returns the objective or the held-out error for an optimising sweeper, or infinity."""
        if self.launcher == "LocalLauncher":
            end_with(self.parent)
        if self.ledger.stopped:
            return math.inf
        hydra = HydraConfig.get()
        if hydra.job.chdir:
            # Paths are read from where the command was given. The job then moves to its folder.
            os.chdir(hydra.runtime.cwd)
        try:
            config = schema.typed(cfg)
        except InputError:
            # The job meets the same fault, and is marked with it.
            config = cast(RunConfig, OmegaConf.to_object(cfg))
        overrides = list(hydra.overrides.task)
        # A figure takes longer than a small job, so a sweep draws them only on request.
        figure = config.figure and "figure" in keys_of(overrides)
        threads = self.threads if config.threads is None else config.threads
        config = functions.pinned(replace(config, figure=figure, threads=threads), self.sources)
        command = command_for(overrides, self.source)
        job = SweepJob(
            self.ledger,
            hydra.job.num,
            config,
            overrides,
            command,
            inside=bool(hydra.job.chdir),
            progress=self.launcher == "BasicLauncher",
        )
        with ExitStack() as stack:
            if self.launcher in ("SlurmLauncher", "LocalLauncher"):
                job.signals = eviction = Eviction()
                stack.enter_context(eviction.deferred())
            run = job.perform()
        if run.status in FINISHED:
            _draw(run.folder, config)
        place = f"[{hydra.job.num + 1}{f'/{self.jobs}' if self.jobs else ''}]"
        words = [word for word in overrides if key_of(word) in self.swept]
        how = "" if job.state == State.RAN else f" ({job.state})"
        why = "" if run.status in ESTIMATED else f". {run.text('message')}".splitlines()[0]
        line = printable(f"{' '.join([place, *words])}: {run.status}{how}{why}")
        sys.stderr.write(f"{line}\n")
        if job.signals.stop:
            self.ledger.stop()
            if self.launcher == "BasicLauncher":
                raise KeyboardInterrupt
        objective = run.number("objective")
        if config.cv.folds is not None:
            objective = math.inf if run.held_out_error is None else run.held_out_error
        return objective if run.status in ESTIMATED and math.isfinite(objective) else math.inf


def _draw(folder: Path, config: RunConfig) -> None:
    """A fault of the folder stops the sweep. A fault in one figure does not."""
    try:
        draw_if_missing(folder, config)
    except (InputError, RunError):
        raise
    except Exception as error:
        print_warnings([f"The run in {shorten(folder)} has no figure: {error}"])


def run_sweep(arguments: Arguments) -> int:
    """Run the sweep, write its report, and return the exit status."""
    if "resume" in arguments.keys or (
        "hydra.run.dir" in arguments.keys and "hydra.sweep.dir" not in arguments.keys
    ):
        raise InputError(
            "resume and hydra.run.dir belong to single runs. A sweep's folder is hydra.sweep.dir, "
            "and the same command on the same folder goes on where it stopped."
        )
    ready = ["+hydra/ready=submitit_slurm"] * (SLURM in arguments.overrides)
    if set(arguments.flags) - {"-r", "--run"}:
        # A flag such as --cfg prints what it has to say of the first job, and runs nothing.
        first = first_job_of([*ready, *arguments.overrides])
        call_hydra(print, replace(arguments, multirun=False, overrides=first))
        return 0
    task = _plan(replace(arguments, overrides=[*ready, *arguments.overrides]))
    ledger = task.ledger
    place = quote(str(ledger.folder).replace("${", r"\${"))
    words = [word for word in arguments.overrides if key_of(word) != "hydra.sweep.dir"]
    overrides = [*ready, *_deferred(words, task.swept), f"hydra.sweep.dir={place}"]
    typed = [word for word in arguments.typed if key_of(word) != "hydra.sweep.dir"]
    again = shell.join(["hjrun", *typed, f"hydra.sweep.dir={shorten(ledger.folder)}"])
    with _claimed(ledger):
        jobs = f"{task.jobs:,} job{'s' * (task.jobs > 1)}" if task.jobs else "jobs"
        print(f"hjrun: starting {jobs} in {shorten(ledger.folder)}", file=sys.stderr)
        try:
            with _cleaned_up(task), _stopping(task), plugins.grid_cut_to(task.own_keys):
                call_hydra(task, replace(arguments, overrides=overrides, flags=[]))
        except KeyboardInterrupt:
            ledger.stop()
        except Exception as error:
            _finish(task, again, whole=False)
            if isinstance(error, WriteError):
                raise error.advising("hydra.sweep.dir") from None
            if isinstance(error, InputError | RunError):
                raise
            cause = " ".join(str(error).strip().splitlines()[:3])
            raise RunError(f"The sweep ended early. {type(error).__name__}: {cause}") from None
        if not (ledger.stopped or ledger.entries()):
            raise InputError("The sweep has no jobs: a range() or glob() in it is empty.")
        status = _finish(task, again, whole=not ledger.stopped)
    return 130 if ledger.stopped else status


def _deferred(words: list[str], swept: tuple[str, ...]) -> Iterator[str]:
    """Hydra checks a fixed key against a swept group's default, a swept key against each job."""
    for word in words:
        key, _, value = word.partition("=")
        group, dot, _ = key.partition(".")
        fixed = dot and group in swept and choices(word) is None
        yield f"{key}=choice({value})" if fixed else word


def _plan(arguments: Arguments) -> Task:
    """Composing the first job alone tells where the sweep goes and how it is launched."""
    cfg = preview(arguments)
    # For interpolations such as ${hydra:runtime.cwd}.
    HydraConfig.instance().set_config(cfg)
    hydra = cfg.hydra
    launcher = hydra.launcher._target_.rpartition(".")[2]
    sweeper = hydra.sweeper._target_.rpartition(".")[2]
    listed = [f"{key}={value}" for key, value in (hydra.sweeper.get("params") or {}).items()]
    words = [*listed, *arguments.overrides]
    grid = dict(zip(keys_of(words), map(choices, words), strict=True))
    swept = tuple(key for key, values in grid.items() if values is not None)
    jobs = hydra.sweeper.get("n_trials") or count_jobs(words) or None
    own_keys = OwnKeys.of(words)
    if sweeper == "BasicSweeper" and jobs:
        if own_keys.lacking:
            axes = ([f"{key}={value}" for value in grid[key] or ()] for key in swept)
            jobs = len(own_keys.jobs(product(*axes)))
        require_memory(JOB_BYTES * jobs, f"A sweep of {jobs:,} jobs")
    # An optimising sweeper launches a batch of its own n_jobs at a time.
    at_once = hydra.sweeper.get("n_jobs") or hydra.sweeper.get("max_batch_size") or jobs or cores()
    threads = None
    if launcher == "JoblibLauncher":
        from joblib import cpu_count, effective_n_jobs

        if hydra.launcher.n_jobs == 0:
            raise InputError("hydra.launcher.n_jobs is 0. Give a number of workers, or -1 for all.")
        workers = effective_n_jobs(hydra.launcher.n_jobs)
        _require_workers(workers, "hydra.launcher.n_jobs")
        threads = max(1, cpu_count() // min(workers, at_once))
    elif launcher == "LocalLauncher":
        _require_workers(at_once, "submitit_local, one for each job")
        threads = max(1, cores() // at_once)
    elif launcher == "SlurmLauncher":
        threads = hydra.launcher.cpus_per_task or 1
    ledger = Ledger(Path(hydra.sweep.dir).resolve(), uuid.uuid4().hex[:8])
    settings = [OmegaConf.to_container(cfg), *map(values_of, words), str(arguments.source.file)]
    _require_free(ledger.folder, sweeper, ownership.inputs_of(settings))
    source = tuple(arguments.source.words)
    parent, sources = Parent.current(), _sources(cfg, words)
    return Task(
        ledger,
        launcher,
        sweeper,
        parent,
        jobs,
        threads,
        swept,
        source,
        sources,
        cfg.figure,
        own_keys,
    )


def _require_workers(count: int, cause: str) -> None:
    if count > cores():
        require_memory(WORKER_BYTES * count, f"Starting {count:,} workers ({cause})")


def _sources(cfg: DictConfig, words: list[str]) -> Sources:
    """Read the functions that the first job's `cfg` names, and those that `words` list."""
    sources, settings = Sources(), list(schema.dotted(OmegaConf.to_container(cfg)))
    settings += [(key_of(word), value) for word in words for value in values_of(word)]
    settings += [(f"{g}.function", completed(choice, g)) for g, choice in own_choices(words)]
    for key, given in settings:
        if functions.KEYS.fullmatch(key):
            # A job that meets the same fault is marked with it.
            with suppress(InputError):
                function_of(pinned(absolute(given, key), sources), key)
    return sources


def _require_free(folder: Path, sweeper: str, inputs: list[Path]) -> None:
    """Refuse a folder in which the sweep would replace someone else's file, or an input."""
    from hjrun.report.files import require_free

    if (folder / SUMMARY).exists():
        raise InputError(f"{folder} holds a single run. Choose another hydra.sweep.dir.")
    require_free(folder, inputs)
    name, mark = SWEEPER_FILES.get(sweeper, SWEEPER_FILES["BasicSweeper"])
    require_replaceable([folder / name], lambda path: has_mark(path, mark))


@contextmanager
def _claimed(ledger: Ledger) -> Iterator[None]:
    """Keep other sweeps out of the folder, and explain any write that fails in it."""
    try:
        ledger.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(ledger.folder / ".sweep.lock", timeout=0):
            ledger.open()
            yield
    except Timeout:
        raise InputError(f"Another sweep is running in {ledger.folder}.") from None
    except OSError as error:
        raise RunError.writing(ledger.folder, error).advising("hydra.sweep.dir") from None


@contextmanager
def _cleaned_up(task: Task) -> Iterator[None]:
    with ExitStack() as stack:
        if task.launcher == "JoblibLauncher":
            stack.enter_context(plugins.joblib_workers_ending_with(task.parent))
        if task.sweeper == "OptunaSweeper":
            stack.enter_context(plugins.optuna_trials_closed())
        yield


@contextmanager
def _stopping(task: Task) -> Iterator[None]:
    """Have the workers save their checkpoints before a signal makes the launcher kill them."""

    def stop(number: int, frame: FrameType | None) -> None:
        if not task.ledger.stopped and task.launcher != "BasicLauncher":
            task.ledger.stop(PATIENCE_SECONDS)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _finish(task: Task, command: str, whole: bool) -> int:
    """Report on the jobs that started, and return the exit status of a sweep that ended."""
    from hjrun.cli.report import publish

    ledger = task.ledger
    if runs := ledger.records():
        reused = ledger.count(State.REUSED)
        notes = [f"Reused: {reused:,} of {len(runs):,}."] * bool(reused)
        held = {path.parent for path in ledger.folder.glob(f"*/{SUMMARY}")}
        if others := len(held - {run.folder for run in runs}):
            notes.append(f"Kept from earlier commands: {others:,}. hjrun-report includes those.")
        publish(runs, ledger.folder, command, notes, figure=task.figure)
        if not whole:
            print(f"The sweep is not complete. To go on: {printable(command)}")
    if any(entry["mistaken"] for entry in ledger.entries()):
        return 2
    return int(any(run.status not in (*ESTIMATED, Status.SKIPPED) for run in runs))
