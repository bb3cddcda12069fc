"""A pool of workers, for the commands that do not go through a launcher of Hydra's."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from multiprocessing.connection import wait as wait_for_exit
from multiprocessing.process import BaseProcess
from typing import TypeVar

from hjrun.errors import RunError
from hjrun.processes import Parent, end_with
from hjrun.resources import affordable_workers

T = TypeVar("T")
# How long workers that were told to stop have for their checkpoints.
PATIENCE_SECONDS = 10


def complete(tasks: Sequence[T], work: Callable[[T], None], workers: int) -> Iterator[T]:
    """Do `work` on every task, in order, and yield each as it ends."""
    workers = affordable_workers(min(workers, len(tasks)))
    if workers <= 1:
        for task in tasks:
            work(task)
            yield task
        return
    waiting, running = list(reversed(tasks)), dict[Future[None], tuple[T, Executor]]()
    others = set(multiprocessing.active_children())
    with ExitStack() as stack:
        idle = [stack.enter_context(_one_worker()) for _ in range(workers)]
        try:
            while waiting or running:
                # Nothing is queued, so nothing starts after an interruption or an error.
                while waiting and idle:
                    task, worker = waiting.pop(), idle.pop()
                    running[worker.submit(_do, work, task)] = task, worker
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    task, worker = running.pop(future)
                    idle.append(worker)
                    yield task
        except BaseException as error:
            _stop(set(multiprocessing.active_children()) - others)
            if isinstance(error, BrokenProcessPool):
                raise RunError(
                    "A worker was killed, perhaps for memory. Try --workers 1."
                ) from None
            raise


def _one_worker() -> Executor:
    """An executor of several would overlook the death of its newest process until a task ended."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, _start, (Parent.current(),))


def _start(parent: Parent) -> None:
    # Ctrl-C is the parent's to handle. A worker in the middle of a run still saves it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)


def _do(work: Callable[[T], None], task: T) -> None:
    try:
        work(task)
    except KeyboardInterrupt:
        # The run is saved. A pool that sent the signal now waits for this worker to exit.
        os._exit(130)


def _stop(workers: Collection[BaseProcess]) -> None:
    """Ask the `workers` to save and exit, and kill those that do not."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    try:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            wait_for_exit([worker.sentinel], max(0.0, deadline - time.monotonic()))
    finally:
        for worker in workers:
            worker.kill()
