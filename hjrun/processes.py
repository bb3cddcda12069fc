"""Workers that end when the process that started them dies, however it dies."""

import os
import platform
import threading
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

# How often a worker looks for its parent.
POLL_SECONDS = 0.5


class Parent(NamedTuple):
    """The process that owns a pool."""

    host: str
    pid: int

    @classmethod
    def current(cls) -> "Parent":
        """This process."""
        return cls(platform.node(), os.getpid())


@cache
def end_with(parent: Parent) -> None:
    """Make this worker exit once `parent` is gone. One on another machine cannot tell, and stays.

    Every write is atomic, so the worker loses only its work since the last checkpoint.
    """
    if parent.host != platform.node() or parent.pid == os.getpid():
        return
    # Not in the thread: loading a shared library there deadlocks with threadpoolctl's search.
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent.pid)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
