"""The runs that studies need: each done once, in a folder named by its settings and data."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

from hjrun.paper import fixed_point
from hjrun.problems.nn_lasso import Config as NonNegativeLasso
from hjrun.runs.config import RunConfig
from hjrun.runs.folder import SUMMARY, read_summary
from hjrun.runs.job import Job
from hjrun.runs.recording import run_job
from hjrun.runs.runner import is_finished, settle
from hjrun.solver.loop import Run
from hjrun.solver.plan import Plan


class StudyJob(Job):
    """A job that is timed by the CPU, and on a non-negative LASSO measures figure 4's residuals."""

    def __init__(self, config: RunConfig, folder: Path) -> None:
        self.folder = folder
        super().__init__(config)

    def _new_run(self, plan: Plan) -> Run:
        if isinstance(lasso := self.inputs.config, NonNegativeLasso):
            t = lasso.paper.step.value or 1.0
            run: Run = fixed_point.Watched(plan, lasso.lam, t, self.folder / fixed_point.FILE)
        else:
            run = Run(plan)
        # Runs share the cores, so only their own time compares them fairly.
        run.clock = time.process_time
        return run

    @property
    def resumable(self) -> bool:
        """A checkpoint does not hold the residuals, so a run that measures them starts again."""
        return not isinstance(self.run, fixed_point.Watched)


@dataclass(frozen=True)
class Task:
    """One run to do."""

    label: str
    config: RunConfig
    overrides: list[str]
    folder: Path

    @property
    def status(self) -> str | None:
        """The status that the folder holds, if any."""
        return read_summary(self.folder)["status"] if (self.folder / SUMMARY).exists() else None

    @property
    def finished(self) -> bool:
        """Whether the run can be reused."""
        return is_finished(self.folder)

    def perform(self, command: str, fresh: bool) -> bool:
        """Reuse, resume or do the run. A `fresh` one starts again. False if a signal stopped it."""
        job = StudyJob(replace(self.config, overwrite=fresh), self.folder)

        def execute(resume: bool) -> None:
            options = {"resume": resume, "overwrite": not resume, "progress": False}
            run_job(job, self.folder, command, self.overrides, **options)

        settle(job, self.folder, execute, job.resumable)
        return not job.signals.stop
