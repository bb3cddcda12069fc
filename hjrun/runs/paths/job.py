"""The job that follows a path, chooses a weight, and ends as an ordinary run at that weight."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hjrun.atomic import remove_scratch
from hjrun.errors import InputError
from hjrun.fitting.folds import Fold, labelled_folds, seeded_folds
from hjrun.fitting.grid import check_grid, grid_for
from hjrun.fitting.path import Point
from hjrun.fitting.validation import RULES, CrossValidation, unconverged
from hjrun.resources import affordable_workers, cores, require_memory
from hjrun.runs import checkpoint, results
from hjrun.runs.config import CVConfig, RunConfig
from hjrun.runs.folder import CHECKPOINT, TRACKS
from hjrun.runs.job import Job
from hjrun.runs.paths import files
from hjrun.runs.paths.crew import Crew
from hjrun.runs.paths.track import Track
from hjrun.runs.settings import plan_for
from hjrun.settings import require_choice
from hjrun.solver.loop import Run
from hjrun.status import AT_LIMIT, NO_ESTIMATE, Status

# A worker holds about this many copies of X: as it was read, a fold's rows, centred, and cached.
COPIES = 6
ADVICE = (
    "Lower path.min_fraction, or list factors in path.scales.",
    "List larger factors in path.scales.",
)


def job_for(config: RunConfig) -> Job:
    """The job that `config` describes."""
    if config.predict is not None:
        raise InputError("predict applies one run to one file, so it cannot be part of a sweep.")
    if config.cv.folds is None and config.cv != CVConfig():
        raise InputError("cv.rule and cv.metric need cross-validation. Add cv.folds=5.")
    return PathJob(config) if config.follows_path else Job(config)


class PathJob(Job):
    """`inputs` and `run` are at the stated weights until the path has chosen others."""

    def __init__(self, config: RunConfig) -> None:
        path = config.path
        self.asked = (path.n, path.min_fraction, path.scales)
        check_grid(*self.asked, keys=("path.n", "path.min_fraction", "path.scales"))
        require_choice("cv.rule", config.cv.rule, RULES)
        super().__init__(config)
        self.cv: CrossValidation | None = None
        if config.cv.folds is not None:
            model, data, cv = self.inputs.model, self.inputs.data, config.cv
            self.cv = CrossValidation(model, data, self._folds(), cv.metric, cv.rule, prefix="cv.")
            data.notes.extend(self.cv.notes)
        self.found: dict[str, Any] = {}
        self.doubts: list[str] = []
        self.unfinished: str | None = "Still running, or killed."

    def _folds(self) -> list[Fold]:
        model, data, folds = self.inputs.model, self.inputs.data, self.config.cv.folds
        if data.folds is not None:
            return labelled_folds(data.folds)
        if type(folds) is int:
            return seeded_folds(model, data, folds, self.config.seed)
        raise InputError(
            f"cv.folds is {folds!r}. It must be a whole number, or with your own data a "
            "column or a file of fold labels."
        )

    def execute(
        self, folder: Path, command: str, config_files: Mapping[str, str], **options: Any
    ) -> dict[str, Any]:
        """As for any job. The grid comes first, since its errors should leave no folder."""
        self.grid = grid_for(self.inputs.prepared, *self.asked)
        count, unknowns = len(self.grid.scales), self.inputs.problem.start.size
        require_memory(3 * 8 * count * unknowns, f"A path of {count:,} solutions")
        if self.cv:
            self.cv.require_memory(self.grid)
        return super().execute(folder, command, config_files, **options)

    def _finish(self, baselines: Path | None) -> None:
        tracks = self._tracks()
        crew = Crew(tracks, self.signals)
        if crew.waiting:
            # The last fit of an earlier choice.
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
        label = "cross-validation" if self.cv else "path"
        crew.work(self._workers(), label if self.progress else None)
        whole, *folds = (track.points() for track in tracks)
        stated = self.inputs.prepared
        self.found = {"path": files.describe_path(self.grid, stated.model, [whole, *folds])}
        files.write_path(self.folder, self.grid, whole, stated)
        if self.signals.stop:
            total = len(tracks) * len(self.grid.scales)
            self.unfinished = f"Interrupted after {sum(crew.counts):,} of {total:,} fits."
            self._write_summary(status=Status.INTERRUPTED)
            return
        self.doubts = list(filter(None, [unconverged(whole, "Along the path")]))
        # Where no weight has a solution on all rows, the last fit's diagnosis is the result.
        solvable = any(point.status not in NO_ESTIMATE for point in whole)
        chosen = self._validate(self.cv, folds) if self.cv and solvable else len(whole) - 1
        if any(p.status in AT_LIMIT for ps in (whole, *folds) for p in ps):
            self.doubts.append(
                "To repeat those fits, raise iters or max_seconds and resume the run."
            )
        self._move_to(float(self.grid.scales[chosen]), whole[chosen])
        # A shared baseline is named by the settings, which do not say what was chosen.
        super()._finish(None)
        if self.run.status == Status.CONVERGED:
            whole[chosen] = Point.of(self.run, self.run.solution)
            files.write_path(self.folder, self.grid, whole, stated)

    def _tracks(self) -> list[Track]:
        (place := self.folder / TRACKS).mkdir(exist_ok=True)
        remove_scratch(place)
        config, folds = self.config, self.cv.folds if self.cv else []
        if self.cv:
            # The folds share the cores among themselves.
            config = replace(config, threads=1, cv=replace(config.cv, metric=self.cv.metric))
        shared = (config, self.inputs.model, self.inputs.data, self.grid)
        named = {"all": None} | {f"fold-{k}": fold for k, fold in enumerate(folds, 1)}
        return [Track(*shared, fold, place / f"{name}.npz") for name, fold in named.items()]

    def _workers(self) -> int:
        data, wanted = self.inputs.data, self.config.threads or cores()
        each = 8 * COPIES * (data.y.size + (0 if data.X is None else data.X.size))
        return affordable_workers(wanted, each)

    def _validate(self, cv: CrossValidation, folds: list[list[Point]]) -> int:
        model, data, found = cv.model, cv.data, cv.validate(self.grid, folds)
        files.write_validation(self.folder, found, cv.folds, data)
        self.found["cv"] = files.describe_validation(found, model, data)
        lower, higher = ADVICE
        if data.X is not None and not (model.standardize or data.standardised):
            lower += " If the columns differ in their units, set data.standardize=true."
        self.doubts += found.unconverged + found.doubts(lower, higher)
        return found.chosen

    def _move_to(self, scale: float, point: Point) -> None:
        """Make this the job of one fit at `scale`, which starts from the path's solution there."""
        inputs = self.inputs
        penalties = {name: penalty.scaled(scale) for name, penalty in inputs.stated.items()}
        self.inputs = replace(inputs, prepared=inputs.prepared.scaled(scale), stated=penalties)
        problem = self.inputs.problem
        # The paper's schedules begin far from the solution, and so does its baseline.
        if point.status not in NO_ESTIMATE and not self.run.request.paper:
            problem = replace(problem, start=np.reshape(point.kept, problem.start.shape).copy())
        self.run, self.unfinished = Run(plan_for(self.config, problem)), None
        self.found["path"]["scale"] = scale
        if (self.folder / CHECKPOINT).exists():
            checkpoint.load(self.run, self.folder / CHECKPOINT)

    def _write_summary(self, **changes: Any) -> None:
        if self.unfinished:
            blank = {"message": self.unfinished, "objective": None, "nonzero": None}
            changes = blank | {"intercept": None, "warnings": self.inputs.data.warnings} | changes
        else:
            changes["warnings"] = results.summarise(self.run, self.inputs)["warnings"] + self.doubts
        super()._write_summary(**self.found, **changes)
