"""Calls of a function that takes one point at a time, shared among processes."""

import pickle
import signal
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from concurrent.futures.process import BrokenProcessPool
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import RunError
from hjrun.processes import Parent, end_with
from hjrun.terms import calls
from hjrun.terms.importing import own_modules

POLL_SECONDS = 0.1  # How often the watchers are asked while the workers are busy.


class Remote:
    """`evaluate`, in a file that each worker reads once. Messages call it `who`."""

    def __init__(self, evaluate: Callable[..., float], who: str) -> None:
        self.evaluate, self.who = evaluate, who

    def map(self, rows: Iterable[tuple[Array, ...]], workers: int) -> Iterator[float]:
        """The value of each row, in their order."""
        from loky import get_reusable_executor

        pool = get_reusable_executor(workers, initializer=_start, initargs=(Parent.current(),))
        futures = [pool.submit(_evaluate, self._path, *row) for row in rows]
        try:
            for future in futures:
                calls.before_call()
                while wait([future], POLL_SECONDS).not_done:
                    calls.before_call()
                yield future.result()
        except BrokenProcessPool as error:
            raise RunError(f"{self.who} ended a worker's process. Try workers=1.") from error
        except (calls.Stopped, KeyboardInterrupt):
            pool.shutdown(kill_workers=True)
            raise

    @cached_property
    def _path(self) -> str:
        import cloudpickle

        # Workers get the user's modules as they were read here, even if their files have changed.
        for module in own_modules():
            cloudpickle.register_pickle_by_value(module)
        try:
            pickled = cloudpickle.dumps(self.evaluate)
        except Exception as error:
            raise RunError(
                f"{self.who} cannot be sent to other processes: {error}. Use workers=1."
            ) from error
        with tempfile.NamedTemporaryFile(prefix="hjrun-", delete=False) as file:
            file.write(pickled)
        weakref.finalize(self, Path(file.name).unlink, missing_ok=True)
        return file.name


def _start(parent: Parent) -> None:
    # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)


@lru_cache(maxsize=8)
def _loaded(path: str) -> Callable[..., float]:
    """The function, with its libraries on one thread, as they are in the parent."""
    from threadpoolctl import threadpool_limits

    evaluate: Callable[..., float] = pickle.loads(Path(path).read_bytes())
    threadpool_limits(1)
    return evaluate


def _evaluate(path: str, *row: Array) -> float:
    with np.errstate(all="ignore"):
        return _loaded(path)(*row)
