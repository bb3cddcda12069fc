"""Signals in a job that submitit started."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hjrun.runs.checkpoint import Signals


class Eviction(Signals):
    """Saves a checkpoint before submitit requeues a job that is pre-empted or out of time.

    SIGTERM stays with submitit, which ignores it. A job that stopped on it would hand in a result,
    and the sweep would not wait for the job to come back.
    """

    @contextmanager
    def caught(self) -> Iterator[None]:
        number = signal.Signals[f"SIG{os.environ.get('SUBMITIT_PREEMPT_SIGNAL', 'USR2')}"]
        evicted = False

        def note(number: int, frame: FrameType | None) -> None:
            nonlocal evicted
            self.stop = evicted = True

        previous = signal.signal(number, note)
        try:
            yield
        finally:
            signal.signal(number, previous)
            if evicted:
                signal.raise_signal(number)
