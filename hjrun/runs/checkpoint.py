"""Running with checkpoints: by time, and when a signal asks the run to stop."""

import json
import shutil
import signal
import sys
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import FrameType

import numpy as np

from hjrun.atomic import atomic_file
from hjrun.errors import InputError, NewerFormatError
from hjrun.runs.folder import FORMAT
from hjrun.runs.migration import from_format_1
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.stateful import restore, snapshot
from hjrun.version import NUMERICS


def save(run: Run, path: Path) -> None:
    """Write the plan, and everything that the run needs to go on."""
    solver = run.solver
    plan = {"algo": solver.name, "terms": solver.handling, "numerics": NUMERICS}
    with atomic_file(path) as file:
        np.savez(file, allow_pickle=False, format=FORMAT, plan=json.dumps(plan), **snapshot(run))


def load(run: Run, path: Path, algo: str | None = None) -> None:
    """Put the new `run` where the checkpoint was taken. A higher iteration limit reopens it.

    `algo` is the summary's, which is the only record of the algorithm in format 1.
    """
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        version = int(arrays["format"])
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint {path} is damaged ({error}). Delete it to start that run again."
        ) from error
    if version > FORMAT:
        raise NewerFormatError(f"{path} has format {version}, and needs a newer hjrun.")
    if version == 1:
        solver = Solver.of(
            run.solver.problem, replace(run.solver.settings, algo=algo or run.solver.name)
        )
        product = solver.plan.slots[0].method == "product"
        run.solver, arrays = solver, from_format_1(arrays, solver.name, product)
    elif (algo := json.loads(arrays["plan"].item())["algo"]) != run.solver.name:
        run.solver = Solver(run.solver.plan.with_algorithm(algo))
    restore(run, arrays)
    if run.status == "max_iters" and run.reason != "stalled" and run.iteration < run.iters:
        run.status = "running"


class Signals:
    """Set by Ctrl-C or SIGTERM, so that the run stops between two iterations."""

    stop = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Within this block, only a second signal stops the program at once."""

        def note(number: int, frame: FrameType | None) -> None:
            if self.stop:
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
    bar = None
    if label and sys.stderr.isatty():
        from tqdm import tqdm

        # A run that stops at its tolerance has no total worth showing.
        total = None if run.stopping.tol else run.iters
        # Some terminals report a size of 0, at which tqdm would draw nothing.
        width, height = shutil.get_terminal_size()
        bar = tqdm(
            desc=label, total=total, initial=run.iteration, leave=False, ncols=width, nrows=height
        )
    due = time.monotonic() + seconds

    def pause(run: Run) -> bool:
        nonlocal due
        if bar is not None and bar.update():
            bar.set_postfix_str(f"objective {run.objective:.8g}, residual {run.residual:.1e}")
        if time.monotonic() >= due and run.status == "running":
            keep()
            due = time.monotonic() + seconds
        return signals.stop

    try:
        run.advance(pause)
    finally:
        if bar is not None:
            bar.close()
