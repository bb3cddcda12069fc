"""The runs that studies need: each done once, in a folder named by its settings and data."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

from hjrun.paper import fixed_point
from hjrun.problems.nn_lasso import Config as NonNegativeLasso
from hjrun.runs.config import RunConfig
from hjrun.runs.folder import SUMMARY, read_summary
from hjrun.runs.job import Job
from hjrun.runs.runner import is_finished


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

    def prepare(self, fresh: bool) -> tuple[Job, bool]:
        """The job, and whether it may go on from a checkpoint. A `fresh` one starts again."""
        job = Job(replace(self.config, overwrite=fresh))
        resumable = True
        if isinstance(lasso := job.inputs.config, NonNegativeLasso):
            t = lasso.paper.step.value or 1.0
            path = self.folder / fixed_point.FILE
            job.run = fixed_point.Watched(job.run.plan, lasso.lam, t, path)
            # A checkpoint does not hold the measurements, so this run starts again.
            resumable = False
        # Runs share the cores, so only their own time compares them fairly.
        job.run.clock = time.process_time
        return job, resumable
