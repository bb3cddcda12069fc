"""The memory and the cores that a run may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from hjrun.errors import InputError

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
# Fewer bytes than these fit anywhere, so small runs never pay for importing psutil.
ALWAYS_FITS = 2**28
# The rest is left for the interpreter, the libraries and the system.
USABLE_SHARE = 0.8
# What a worker process holds before it has any data: the interpreter and the libraries.
WORKER_BYTES = 100_000_000


@cache
def memory_limit() -> int:
    """Bytes of memory on this machine, or in this container or cluster job if that is less."""
    import psutil

    return min([int(psutil.virtual_memory().total), *_cgroup_limits(), *_ulimit()])


def _ulimit() -> Iterator[int]:
    """The limit of `ulimit -v`, which some schedulers use. Windows has none."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit


def _cgroup_limits() -> Iterator[int]:
    """The limit of this process's control group and of each one above it.

    SLURM limits the job's group, and runs the process in a group below that.
    """
    groups = {"": "/", "memory": "/"}  # By controller. Version 2 has one tree, with no name.
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        # A container may see only its own group, at the top. No limit is written as "max".
        for place in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield int((CGROUPS / controller / place / name).read_text())


def require_memory(size: float, what: str) -> None:
    """Refuse `what`, before it is allocated, if its `size` in bytes cannot fit."""
    if size > ALWAYS_FITS and size > (limit := USABLE_SHARE * memory_limit()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and the limit on this machine "
            f"is {limit / 1e9:,.1f} GB."
        )


def affordable_workers(wanted: int, size: int = 0) -> int:
    """The `wanted` number of processes, or as many as fit if each has `size` bytes of data."""
    each = WORKER_BYTES + size
    return wanted if each * wanted < ALWAYS_FITS else min(wanted, memory_limit() // each or 1)


def cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
