"""What happens between the calls of a user's function, which may be dear.

A limit on the time or a signal can end the work there, and a progress bar can move.
The settings are context variables, since the calls come from deep within probes and methods.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

T = TypeVar("T")
# It is told that a call is due, and answers whether the work should stop.
Watcher: TypeAlias = Callable[[], bool]
GRACE_SECONDS = 0.2  # Work that takes no longer is never cut short.

_WATCHERS: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())
# From when a watcher may stop the work, and when it stops in any case.
_TIMES: ContextVar[tuple[float, float]] = ContextVar("times", default=(math.inf, math.inf))
WORKERS: ContextVar[int] = ContextVar("workers", default=1)


class Stopped(BaseException):
    """The work was cut short. No handler of a function's own failures catches this."""


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watched(watcher: Watcher) -> AbstractContextManager[None]:
    """Within this block, `watcher` is asked before each call."""
    return _setting(_WATCHERS, (*_WATCHERS.get(), watcher))


def stoppable(seconds: float = math.inf) -> AbstractContextManager[None]:
    """Within this block, a call raises `Stopped` after so many `seconds`, or if a watcher asks."""
    now = time.monotonic()
    return _setting(_TIMES, (now + GRACE_SECONDS, min(now + seconds, _TIMES.get()[1])))


def on_workers(count: int) -> AbstractContextManager[None]:
    """Within this block, a function that takes one point at a time runs on so many processes."""
    return _setting(WORKERS, count)


def before_call() -> None:
    """Tell the watchers, and raise `Stopped` if the work should end here."""
    asked = any([watcher() for watcher in _WATCHERS.get()])  # noqa: C419
    earliest, latest = _TIMES.get()
    if earliest < math.inf and (now := time.monotonic()) > earliest and (asked or now > latest):
        raise Stopped
