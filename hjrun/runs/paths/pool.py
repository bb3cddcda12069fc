"""Tracks shared out between this process and workers. A track's result is the same in either."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from hjrun.runs import progress
from hjrun.runs.checkpoint import Signals
from hjrun.runs.paths.track import Track

# A worker takes about this long to start, so none starts for work that ends sooner.
START_SECONDS = 1.0
# How often a waiting process looks for a signal.
POLL_SECONDS = 0.05


class Pool:
    """`counts` has the number of points that each of the `tracks` has done."""

    def __init__(self, tracks: Sequence[Track], signals: Signals) -> None:
        self.tracks, self.signals = tracks, signals
        self.counts = [len(track.points()) for track in tracks]
        self.size, self.bar = len(tracks[0].task.grid.scales), None
        self.waiting = deque(self._unfinished())
        self.workers: list[subprocess.Popen[bytes]] = []
        self.lock, self.ending, self.busy = threading.Lock(), threading.Event(), set[Any]()

    def work(self, workers: int, label: str | None) -> None:
        """Finish the tracks, unless a signal comes. With a `label`, a terminal gets a bar."""
        with self._shown(label):
            with self._with_workers(min(workers, len(self.waiting)) - 1):
                while (index := self._take()) is not None:
                    self._follow(index)
                while self.busy and not self.signals.stop:
                    self.ending.wait(POLL_SECONDS)
            # What a worker failed at is done here, where an error reaches the user.
            for index in self._unfinished():
                if not self.signals.stop:
                    self._follow(index)

    def _unfinished(self) -> list[int]:
        return [index for index, count in enumerate(self.counts) if count < self.size]

    def _take(self, worker: Any = None) -> int | None:
        with self.lock:
            if not self.waiting or self.signals.stop or self.ending.is_set():
                return None
            if worker:
                self.busy.add(worker)
            return self.waiting.popleft()

    def _follow(self, index: int) -> None:
        self.tracks[index].follow(lambda: self.signals.stop, partial(self._note, index))

    def _note(self, index: int, count: int) -> None:
        with self.lock:
            if self.bar is not None:
                self.bar.update(count - self.counts[index])
            self.counts[index] = count

    @contextmanager
    def _shown(self, label: str | None) -> Iterator[None]:
        counts = {"total": self.size * len(self.tracks), "initial": sum(self.counts)}
        with progress.shown(label, unit="fit", **counts) as self.bar:
            yield

    @contextmanager
    def _with_workers(self, count: int) -> Iterator[None]:
        threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        for thread in threads:
            thread.start()
        try:
            yield
            self._dismiss(saving=True)
            for thread in threads:
                thread.join()
        finally:
            self._dismiss(saving=False)

    def _dismiss(self, saving: bool) -> None:
        """A worker whose input closes saves its track and exits."""
        with self.lock:
            self.ending.set()
            workers = [(worker, saving and worker in self.busy) for worker in self.workers]
        for worker, saves in workers:
            if not saves:
                worker.kill()
            with suppress(OSError):
                assert worker.stdin
                worker.stdin.close()

    def _serve(self) -> None:
        """Start one worker, and hand it tracks for as long as there are any."""
        self.ending.wait(START_SECONDS)
        # A worker that cannot start or dies, as for lack of memory, only leaves more to do here.
        with suppress(OSError, ValueError):
            with self.lock:
                if self.ending.is_set() or not self.waiting:
                    return
                self.workers.append(worker := _started())
            try:
                with worker:
                    self._feed(worker)
            finally:
                self.busy.discard(worker)

    def _feed(self, worker: "subprocess.Popen[bytes]") -> None:
        """It writes a count after each point, and an empty line when it is free."""
        assert worker.stdin and worker.stdout
        index = None
        for line in worker.stdout:
            if index is not None and line.strip():
                self._note(index, int(line))
                continue
            self.busy.discard(worker)
            if (index := self._take(worker)) is None:
                worker.kill()
                return
            pickle.dump(self.tracks[index], worker.stdin, pickle.HIGHEST_PROTOCOL)
            worker.stdin.flush()


def _started() -> "subprocess.Popen[bytes]":
    """Unlike `multiprocessing`, this imports no user's script, and works inside any launcher."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    words = [sys.executable, "-P", "-m", f"{__package__}.worker", str(os.getpid())]
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    return subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment)
