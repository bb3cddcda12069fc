"""The memory and the cores that a run may use."""

import os
from functools import cache
from pathlib import Path

from hjrun.errors import InputError


@cache
def memory_limit() -> int:
    """Bytes of memory on this machine, or in its container if that is less."""
    import psutil

    limit = int(psutil.virtual_memory().total)
    try:
        return min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return limit


def require_memory(size: float, what: str) -> None:
    """Refuse `what`, before it is allocated, if its `size` in bytes cannot fit."""
    if size > 2**28 and size > (limit := 0.8 * memory_limit()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and the limit on this machine "
            f"is {limit / 1e9:,.1f} GB."
        )


def cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
