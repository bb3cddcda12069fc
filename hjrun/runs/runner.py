"""The runner behind sweeps and studies: each run is done once, in a folder named by its key."""

from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock

from hjrun.errors import InputError, NewerFormatError
from hjrun.runs import checkpoint
from hjrun.runs.folder import CHECKPOINT, SUMMARY, TRACKS, numerics_of, read_summary
from hjrun.runs.job import Job
from hjrun.status import FINISHED, Status
from hjrun.version import NUMERICS

# Of a key's 64 hexadecimal digits. A clash only costs a suffix, since the summary has them all.
NAME_LENGTH = 12


class State(StrEnum):
    """What a command did with a job. How the run itself ended is its `Status`."""

    RUNNING = "running"
    RAN = "ran"
    RESUMED = "resumed"
    REUSED = "reused"


def place(parent: Path, key: str, prefix: str = "") -> Path:
    """The folder for the run with `key`.

    One that holds another run, as after `resume=`, is passed over and kept. So is a run that other
    numerics finished. One of a later format raises NewerFormatError.
    """
    name = f"{prefix}{key[:NAME_LENGTH]}"
    folders = (parent / (f"{name}-{n}" if n > 1 else name) for n in count(1))
    return next(folder for folder in folders if _is_free(folder, key))


def is_finished(folder: Path) -> bool:
    """Whether `folder` holds a whole run that this version would only repeat."""
    summary = _summary(folder)
    whole = all((folder / name).exists() for name in ("trace.csv", "solution.npy"))
    return whole and summary.get("status") in FINISHED and numerics_of(summary) == NUMERICS


def settle(
    job: Job, folder: Path, execute: Callable[[bool], object], resumable: bool = True
) -> State:
    """Reuse the run in `folder`, or call `execute`, which resumes or overwrites as it is told.

    With `overwrite` in its config the job starts again. Jobs with one folder take turns, even from
    different commands, and the second reuses the first.
    """
    locks = folder.parent / ".locks"
    locks.mkdir(parents=True, exist_ok=True)
    with FileLock(locks / f"{folder.name}.lock"):
        fresh = job.config.overwrite
        if is_finished(folder) and not fresh:
            return State.REUSED
        resume = resumable and not fresh and _has_checkpoint(folder)
        execute(resume)
    return State.RESUMED if resume else State.RAN


def _summary(folder: Path) -> dict[str, Any]:
    """The summary, or nothing where it is absent or damaged."""
    try:
        return read_summary(folder)
    except NewerFormatError:
        raise
    except (InputError, OSError):
        return {}


def _is_free(folder: Path, key: str) -> bool:
    if not (folder / SUMMARY).exists():
        return True
    summary = _summary(folder)
    if summary.get("status") in FINISHED and numerics_of(summary) != NUMERICS:
        return False
    # A job that failed before its first summary has left no key.
    return summary.get("key", key if summary.get("status") == Status.FAILED else None) == key


def _has_checkpoint(folder: Path) -> bool:
    """A damaged checkpoint is none. Any other that cannot be read is an error, and is kept."""
    files = [*folder.glob(CHECKPOINT), *folder.glob(f"{TRACKS}/*.npz")]
    if (folder / SUMMARY).exists() and files:
        with suppress(checkpoint.DamagedError):
            for file in files:
                checkpoint.read(file)
            return True
    return False
