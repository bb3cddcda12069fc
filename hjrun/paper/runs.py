"""The runs that studies need: each done once, in a folder named by its settings and data."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

from hjrun.errors import RunError
from hjrun.paper import fixed_point
from hjrun.problems.nn_lasso import Config as NonNegativeLasso
from hjrun.runs.config import RunConfig
from hjrun.runs.folder import FINISHED, SUMMARY, read_summary
from hjrun.runs.job import Job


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
        return self.status in FINISHED

    def prepare(self, fresh: bool) -> tuple[Job, bool]:
        """The job, and whether it goes on from where an interrupted one stopped."""
        job = Job(self.config)
        if isinstance(lasso := job.inputs.config, NonNegativeLasso):
            t = lasso.paper.step.value or 1.0
            measure = fixed_point.residual_of(job.inputs.problem, lasso.lam, t)
            job.run = fixed_point.Watched(job.run.solver, measure, self.folder / fixed_point.FILE)
            # A checkpoint does not hold the measurements, so this run starts again.
            return job, False
        return job, self.status == "interrupted" and not fresh


def complete(tasks: Sequence[Task], work: Callable[[Task], None], workers: int) -> Iterator[Task]:
    """Do `work` on every task, in order, and yield each as it ends."""
    if min(workers, len(tasks)) <= 1:
        for task in tasks:
            work(task)
            yield task
        return
    waiting, running = list(reversed(tasks)), dict[Future[None], Task]()
    others = set(multiprocessing.active_children())
    # Ctrl-C is this process's to handle. A worker in the middle of a run still saves it.
    ignore = (signal.SIGINT, signal.SIG_IGN)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, signal.signal, ignore) as pool:
        try:
            while waiting or running:
                # Nothing is queued, so nothing starts after an interruption or an error.
                while waiting and len(running) < workers:
                    task = waiting.pop()
                    running[pool.submit(work, task)] = task
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    yield running.pop(future)
        except BrokenProcessPool:
            raise RunError("A worker was killed, perhaps for memory. Try --workers 1.") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
