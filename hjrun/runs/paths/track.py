"""One path of a run, on all rows or on a fold, which keeps its progress in a file."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path as File
from typing import Any

import numpy as np

from hjrun.atomic import atomic_file
from hjrun.fitting.path import Path, PathTask, Point
from hjrun.runs import checkpoint
from hjrun.runs.config import RunConfig
from hjrun.runs.folder import FORMAT
from hjrun.solver.loop import blas
from hjrun.status import AT_LIMIT
from hjrun.terms import calls

# Another machine may round the grid differently.
SAME_GRID = 1e-6


@dataclass(frozen=True)
class Track:
    """A `task` with its checkpoint `file`, under the limits of `config`."""

    task: PathTask
    config: RunConfig
    file: File

    def points(self) -> list[Point]:
        """Those that the file holds. A path that a limit cut short starts again under a new one."""
        if not self.file.exists():
            return []
        saved, scales = checkpoint.read(self.file), self.task.grid.scales
        before = saved["scales"]
        if len(before) != len(scales) or not np.allclose(before, scales, SAME_GRID, 0):
            return []
        *numbers, kept = (saved[f"points.{name}"] for name in Point._fields)
        points = list(map(Point, *(column.tolist() for column in numbers), kept))
        cut = any(point.status in AT_LIMIT for point in points)
        return [] if cut and saved["limits"].item() != self._limits else points

    def follow(self, stop: Callable[[], bool], report: Callable[[int], None]) -> None:
        """Go on until the path ends or `stop` says so, and `report` each new count of points."""
        path, seconds = self._opened(), self.config.checkpoint_seconds
        due, reported = time.monotonic() + seconds, len(path.points)

        def pause() -> bool:
            nonlocal due, reported
            if len(path.points) > reported:
                report(reported := len(path.points))
            if time.monotonic() >= due:
                self._save(path)
                due = time.monotonic() + seconds
            return stop()

        with calls.watched(stop):
            path.advance(pause)
        self._save(path)
        report(len(path.points))

    @property
    def _limits(self) -> str:
        return f"{self.config.iters} {self.config.max_seconds}"

    def _opened(self) -> Path:
        path = self.task.begin()
        path.points = self.points()
        saved = checkpoint.read(self.file) if self.file.exists() else {}
        if "plan" in saved and len(saved["points.status"]) == len(path.points):
            with blas().limit(limits=1):
                path.run = path.next_run()
                checkpoint.load(path.run, self.file)
        return path

    def _save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"scales": path.grid.scales, "limits": self._limits}
        for name in Point._fields:
            arrays[f"points.{name}"] = np.array([getattr(point, name) for point in path.points])
        if path.run:
            checkpoint.save(path.run, self.file, **arrays)
        else:
            with atomic_file(self.file) as file:
                np.savez(file, allow_pickle=False, format=FORMAT, **arrays)
