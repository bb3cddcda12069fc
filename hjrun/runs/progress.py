"""Progress bars for a terminal, which also move between the calls of a dear function."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hjrun.terms import calls

QUIET_SECONDS = 0.5  # A bar that has not moved for so long shows the calls instead.


@contextmanager
def shown(label: str | None, **options: Any) -> Iterator[Any]:
    """A tqdm bar with these `options`, or None if there is no `label` or no terminal."""
    if not (label and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm

    # Some terminals report a size of 0, at which tqdm would draw nothing.
    width, height = shutil.get_terminal_size()
    with tqdm(desc=label, leave=False, ncols=width, nrows=height, **options) as bar:
        count, position, due = 0, bar.n, time.monotonic() + QUIET_SECONDS

        def watcher() -> bool:
            nonlocal count, position, due
            count += 1
            if time.monotonic() >= due:
                if bar.n == position:
                    bar.set_postfix_str(f"{count:,} calls of your functions")
                position, due = bar.n, time.monotonic() + QUIET_SECONDS
            return False

        with calls.watched(watcher):
            yield bar


@contextmanager
def probing(wanted: bool = True) -> Iterator[None]:
    """A line that counts the calls before a run. It stays away unless they take a while."""
    label = "probing" if wanted else None
    with shown(label, bar_format="{desc}{postfix}", delay=QUIET_SECONDS) as bar:
        try:
            yield
        finally:
            if bar is not None and bar.postfix:
                bar.clear()
