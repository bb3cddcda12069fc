"""One job of a sweep: reused, resumed or run, and marked if it cannot be."""

import shutil
import traceback
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock

from hjrun.atomic import write_text
from hjrun.errors import IncompatibleError, InputError, RunError
from hjrun.runs import checkpoint
from hjrun.runs.config import INCIDENTAL, RunConfig
from hjrun.runs.folder import CHECKPOINT, FINISHED, SUMMARY, write_summary
from hjrun.runs.job import Job
from hjrun.runs.sweeps import optimum
from hjrun.runs.sweeps.ledger import Ledger
from hjrun.runs.sweeps.records import Record, fingerprint, read_record
from hjrun.runs.sweeps.references import BASELINES

LOG = "error.log"
# The summary of a job that never started.
BLANK: dict[str, Any] = {
    **dict.fromkeys(("objective", "data", "baseline")),
    **dict.fromkeys(("iterations", "evaluations", "seconds"), 0),
    "warnings": [],
}


@dataclass
class SweepJob:
    """A run's folder is named by its key, so its place in the grid does not matter."""

    ledger: Ledger
    number: int
    config: RunConfig
    overrides: list[str]
    command: str
    config_files: Mapping[str, str]  # For .hydra/, if the job cannot start.
    execute: Callable[..., Any]  # Takes the arguments of `hjrun.cli.single.run_job`.
    signals: checkpoint.Signals = field(default_factory=checkpoint.Signals)
    progress: bool = False
    state: str = "running"  # Then "ran", "resumed" or "reused".

    def perform(self) -> Record:
        """Bring the job to an end. Whatever goes wrong in it is kept in its folder."""
        keys = {key: value for key, value in asdict(self.config).items() if key not in INCIDENTAL}
        # Without its data a job has no key, so its settings name the folder that says why.
        self.folder = unstarted = self.ledger.folder / f"unstarted-{fingerprint(keys)}"
        try:
            try:
                job = self._job()
                shutil.rmtree(unstarted, ignore_errors=True)
                self._run(job)
            except (Exception, SystemExit) as error:
                self._mark(error, started=self.folder != unstarted)
        finally:
            if self.state == "running":
                self.state = "ran"
            if self.folder.exists():
                self._note()
        return read_record(self.folder)

    def _job(self) -> Job:
        job = Job(self.config)
        job.signals = self.signals
        return job

    def _note(self, state: str | None = None) -> None:
        entry = {"config": asdict(self.config), "overrides": self.overrides}
        self.ledger.note(self.number, run=self.folder.name, state=state or self.state, **entry)

    def _run(self, job: Job) -> None:
        name, shared = job.key[:12], self.ledger.folder / BASELINES
        shared.mkdir(exist_ok=True)
        # Two jobs with one key take turns, and the second reuses the first.
        with FileLock(shared / f".job-{name}.lock"):
            self.folder = _place(self.ledger.folder, name, job.key)
            self._note("running")
            if self._is_done():
                self.state = "reused"
            elif resume := self._has_checkpoint(job):
                self.state = "resumed"
            else:
                job = self._job() if (self.folder / CHECKPOINT).exists() else job
                job.config = replace(job.config, overwrite=True)
            with self.ledger.watched(lambda: setattr(job.signals, "stop", True)):
                if self.state != "reused":
                    (self.folder / LOG).unlink(missing_ok=True)
                    options = {"resume": resume, "baselines": shared, "progress": self.progress}
                    self.execute(job, self.folder, self.command, self.overrides, **options)
                if self.config.baseline and not job.signals.stop:
                    optimum.solve_once(job, read_record(self.folder), self.progress)

    def _is_done(self) -> bool:
        whole = all((self.folder / name).exists() for name in ("trace.csv", "solution.npy"))
        return whole and not self.config.overwrite and read_record(self.folder).status in FINISHED

    def _has_checkpoint(self, job: Job) -> bool:
        if self.config.overwrite or not (self.folder / SUMMARY).exists():
            return False
        try:
            checkpoint.load(job.run, self.folder / CHECKPOINT)
        except InputError:
            return False
        return True

    def _mark(self, error: BaseException, started: bool) -> None:
        skipped = isinstance(error, IncompatibleError) and not started
        explained = isinstance(error, InputError | RunError)
        message = str(error) if explained else f"{type(error).__name__}: {error}"
        (self.folder / ".hydra").mkdir(parents=True, exist_ok=True)
        for name, text in self.config_files.items():
            write_text(self.folder / ".hydra" / name, text)
        if not skipped:
            log = "".join(traceback.format_exception(error))
            write_text(self.folder / LOG, log.encode(errors="replace").decode())
        before = read_record(self.folder).summary
        verdict = {"status": "skipped" if skipped else "failed", "message": message}
        write_summary(self.folder, {**BLANK, **before, **verdict, "command": self.command})


def _place(sweep: Path, name: str, key: str) -> Path:
    """The folder for `key`. One that holds anything else, as after `resume=`, is passed over."""
    folders = (sweep / (f"{name}-{n}" if n > 1 else name) for n in count(1))
    return next(folder for folder in folders if _is_free(folder, key))


def _is_free(folder: Path, key: str) -> bool:
    if not (folder / SUMMARY).exists():
        return True
    record = read_record(folder)
    return record.text("key") == key or (record.status == "failed" and not record.text("key"))
