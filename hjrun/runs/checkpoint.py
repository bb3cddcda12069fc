"""Running with checkpoints: by time, and when a signal asks the run to stop."""

import json
import multiprocessing
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from hjrun.atomic import atomic_file
from hjrun.errors import InputError
from hjrun.methods.splitting.algorithms.drs import ProductSpace
from hjrun.methods.splitting.method import splitting_of
from hjrun.runs import progress
from hjrun.runs.folder import FORMAT, later_format
from hjrun.runs.migration import (
    from_format_1,
    from_format_2,
    plan_of_format_1,
    without_sampled_newton,
)
from hjrun.solver.loop import Run
from hjrun.solver.plan import Plan, plan
from hjrun.stateful import restore, snapshot
from hjrun.status import Status
from hjrun.terms import calls
from hjrun.version import NUMERICS

# What NumPy and zipfile raise for a file that is no whole checkpoint.
UNREADABLE = (ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile)
# What a checkpoint holds beside the run's state. The last three are a path's.
NOT_STATE = ("format", "plan", "scales", "limits", "points")


class DamagedError(InputError):
    """A checkpoint that no release can read."""


def save(run: Run, path: Path, **more: Any) -> None:
    """Write the plan, everything that the run needs to go on, and any `more` arrays."""
    choices = {
        "algo": run.plan.algo,
        "prox": run.settings.prox,
        "exceptions": dict(run.settings.terms),
    }
    text = json.dumps({**choices, "probing": run.request.detecting, "numerics": NUMERICS})
    with atomic_file(path) as file:
        np.savez(file, allow_pickle=False, format=FORMAT, plan=text, **snapshot(run), **more)


def read(path: Path) -> dict[str, np.ndarray]:
    """The arrays of a checkpoint, as they were written."""
    try:
        with np.load(path, allow_pickle=False) as file:
            # The format comes first, since a later one may hold what this version cannot load.
            version = int(file["format"])
            arrays = dict(file) if version <= FORMAT else {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except UNREADABLE as error:
        # NumPy's own message is left out, because it advises loading the file as a pickle.
        raise DamagedError(
            f"The checkpoint {path} is damaged. Delete it to start that run again."
        ) from error
    if version > FORMAT:
        raise later_format(path, version)
    # Older releases of NumPy lack this argument of savez, and save it as one more array.
    arrays.pop("allow_pickle", None)
    return arrays


def load(run: Run, path: Path, summary: Mapping[str, Any] | None = None) -> None:
    """Put the new `run` where the checkpoint was taken. A higher iteration limit reopens it.

    It goes on with the algorithm and the proxes that were recorded, whatever `auto` means today.
    Format 1 recorded those only in the run's `summary`.
    """
    arrays = read(path)
    if arrays["format"] == 1:
        _follow(run, plan_of_format_1(summary or {}, run.plan.algo))
        product = isinstance(splitting_of(run.method).algorithm, ProductSpace)
        arrays = from_format_1(arrays, run.plan.algo, product)
    else:
        _follow(run, recorded := json.loads(arrays["plan"].item()))
        if recorded["algo"] != run.plan.algo:
            arrays = without_sampled_newton(arrays)
            run.method.start_from(arrays["solution"])
    if arrays["format"] <= 2:
        arrays = from_format_2(arrays, run.plan.algo)
    if unread := [key for key in restore(run, arrays) if key.partition(".")[0] not in NOT_STATE]:
        raise InputError(
            f"The checkpoint {path} holds state that this version does not know, such as "
            f"{unread[0]}. Going on without it would restart the solver, so nothing was done."
        )
    at_limit = run.status == Status.MAX_ITERS and run.cause == Status.RUNNING
    if at_limit and run.iteration < run.iters:
        run.status = Status.RUNNING
    if run.status == Status.MAX_SECONDS and not run.out_of_time:
        run.status = Status.RUNNING


def _follow(run: Run, recorded: Mapping[str, Any]) -> None:
    """Give `run` the method of the `recorded` plan, if its own is another."""
    settings, chosen = run.settings, run.plan
    prox, terms = recorded.get("prox", settings.prox), recorded.get("exceptions", settings.terms)
    if (prox, terms) != (settings.prox, settings.terms):
        chosen = plan(run.problem, replace(settings, prox=prox, terms=terms))
    request = chosen.request
    if not recorded.get("probing", request.problem is request.stated):
        request = chosen.without_detection().request
    elif not request.probing:
        request = chosen.with_detection().request
    if request is not run.request or recorded["algo"] != run.plan.algo:
        run.begin(Plan.of(request, recorded["algo"]))


class Signals:
    """Set by Ctrl-C or SIGTERM, so that the run stops after an iteration or a dear call."""

    stop = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Within this block, only a second signal stops the program at once.

        It does not stop a pool's worker, which gets one from the terminal and one from its parent.
        """

        def note(number: int, frame: FrameType | None) -> None:
            if self.stop and multiprocessing.parent_process() is None:
                raise KeyboardInterrupt
            self.stop = True

        main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
        previous = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


def drive(
    run: Run, keep: Callable[[], None], seconds: float, signals: Signals, label: str | None
) -> None:
    """Advance `run` until it ends or a signal comes, and call `keep` every so many `seconds`.

    With a `label`, a terminal gets a progress bar.
    """
    due = time.monotonic() + seconds
    # A run that stops at its tolerance has no total worth showing.
    total = None if run.request.tol else run.iters
    with progress.shown(label, total=total, initial=run.iteration) as bar:

        def pause(run: Run) -> bool:
            nonlocal due
            if bar is not None and bar.update():
                bar.set_postfix_str(f"objective {run.objective:.8g}, residual {run.residual:.1e}")
            if time.monotonic() >= due and run.status == Status.RUNNING:
                keep()
                due = time.monotonic() + seconds
            return signals.stop

        with calls.watched(lambda: signals.stop):
            run.advance(pause)
