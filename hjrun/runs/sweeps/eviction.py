"""Signals in a job that submitit started."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hjrun.runs.checkpoint import Signals


class Eviction(Signals):
    """Lets a job save its checkpoint before submitit requeues it."""

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Leave SIGTERM to submitit, which ignores it.

        SLURM sends it on pre-emption. A job that stopped on it would hand in a result, and the
        sweep would not wait for the job to come back.
        """
        yield

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Within this block submitit's signal stops the run, and submitit gets it afterwards."""
        requeue = signal.Signals[f"SIG{os.environ.get('SUBMITIT_PREEMPT_SIGNAL', 'USR2')}"]
        received = set()

        def note(number: int, frame: FrameType | None) -> None:
            self.stop = True
            received.add(number)

        # One Ctrl-C reaches a local job twice: from the terminal, and from submitit.
        previous = {number: signal.signal(number, note) for number in (requeue, signal.SIGINT)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
        if requeue in received:
            signal.raise_signal(requeue)
