"""Runs spread over processes, for the commands that do not go through a launcher of Hydra's."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from hjrun.errors import RunError

T = TypeVar("T")


def complete(tasks: Sequence[T], work: Callable[[T], None], workers: int) -> Iterator[T]:
    """Do `work` on every task, in order, and yield each as it ends."""
    if min(workers, len(tasks)) <= 1:
        for task in tasks:
            work(task)
            yield task
        return
    waiting, running = list(reversed(tasks)), dict[Future[None], T]()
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
