"""What a path and a cross-validation add to a run's folder and to its summary."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.data.response import label_of
from hjrun.fitting.folds import Fold, unit_weights
from hjrun.fitting.grid import Grid
from hjrun.fitting.metrics import HIGHER_IS_BETTER, title
from hjrun.fitting.model import Fit, Model
from hjrun.fitting.path import Point
from hjrun.fitting.prepare import Prepared
from hjrun.fitting.survival import Baseline
from hjrun.fitting.validation import Validation
from hjrun.runs.folder import PATH_CONSTANTS, PATH_TABLE, write_array, write_table


def write_path(folder: Path, grid: Grid, points: Sequence[Point], prepared: Prepared) -> None:
    """The files of a path, for those of its `points` that are done."""
    if not points:
        return
    fits = [prepared.restore(point.kept) for point in points]
    write_array(folder / "path.npy", np.array([fit.coefficients for fit in fits]))
    header, rows = ["scale", "objective", "nonzero", "status"], []
    for scale, point, (beta, intercept, _) in zip(grid.scales.tolist(), points, fits, strict=False):
        # As in the summary, a column of X counts once, however many tasks or classes it has.
        entries = beta if prepared.data.X is None else beta.reshape(len(beta), -1).any(axis=1)
        intercepts = [] if intercept is None else np.ravel(intercept).tolist()
        rows.append([scale, point.objective, np.count_nonzero(entries), point.status, *intercepts])
    numbered = [f"intercept_{k + 1}" for k in range(len(intercepts))]
    write_table(
        folder / "path.csv", header + (["intercept"] if len(numbered) == 1 else numbered), rows
    )
    if prepared.data.X is not None:
        _write_coefficients(folder / PATH_TABLE, grid.scales[: len(fits)], fits, prepared)
        write_array(folder / PATH_CONSTANTS, np.array([_constant(fit, prepared) for fit in fits]))


def _constant(fit: Fit, prepared: Prepared) -> Array | float:
    """What prediction needs beside β. In Cox's model, log H(t) takes the constant's place."""
    if prepared.model.loss.response == "survival":
        return Baseline.of(prepared.model, fit, prepared.data).log_hazard
    return fit.constant


def _write_coefficients(path: Path, scales: Array, fits: Sequence[Fit], prepared: Prepared) -> None:
    """A column for each scale, and a row for each coefficient that is not zero at all of them."""
    data, values = prepared.data, np.stack([fit.coefficients for fit in fits], axis=-1)
    names: list[Any] = [*(data.columns or range(len(values))), "(intercept)"]
    if prepared.model.has_intercept:
        values = np.concatenate([values, [np.stack([np.asarray(f.intercept) for f in fits], -1)]])
    header, tasks = ["name"], []
    if values.ndim > 2:
        classes = prepared.model.loss.response == "classes"
        header.append("class" if classes else "response")
        tasks = (data.classes if classes else data.responses) or []
        tasks = tasks or [f"task {k}" for k in range(values.shape[1])]
    rows = (
        [names[j], *(tasks[k] for k in task), *values[j, *task].tolist()]
        for j, *task in np.argwhere(values.any(axis=-1))
    )
    write_table(path, [*header, *map(label_of, scales)], rows)


def write_validation(folder: Path, found: Validation, folds: Sequence[Fold], data: Dataset) -> None:
    """cv.csv, and folds.npy with the fold that held out each row, counting from 1."""
    columns = (found.grid.scales, found.mean, found.se)
    write_table(folder / "cv.csv", ["scale", "mean", "se"], np.column_stack(columns).tolist())
    labels: Any = np.zeros(len(unit_weights(data)), np.int32)
    for number, fold in enumerate(folds, 1):
        labels[fold.test] = number
    write_array(folder / "folds.npy", labels.reshape(data.y.shape[: 2 if data.X is None else 1]))


def describe_path(grid: Grid, model: Model, tracks: Sequence[Sequence[Point]]) -> dict[str, Any]:
    """The summary's `path`. Its `weights` are those that a scale multiplies."""
    weights = {f"problem.{key}": getattr(model.problem, key) for key in model.problem.weights}
    weights |= {f"penalty.{k}.lam": p.lam for k, p in model.penalties.items() if not p.constraint}
    points = [point for track in tracks for point in track]
    work = ("iterations", "evaluations", "seconds")
    return {
        "n": len(grid.scales),
        "largest": grid.scales[0],
        "smallest": grid.scales[-1],
        "grid": grid.how,
        "weights": weights,
        "fits": len(points),
        **{name: sum(getattr(point, name) for point in points) for name in work},
    }


def describe_validation(found: Validation, model: Model, data: Dataset) -> dict[str, Any]:
    """The summary's `cv`. Two runs' means can be compared only if they have one `basis`."""
    loss = asdict(model.loss) if found.metric in ("loss", "deviance") else None
    basis = hashlib.sha256(f"{found.metric}{loss}".encode() + data.y.tobytes())
    basis.update(unit_weights(data).tobytes())
    return {
        "folds": len(found.folds),
        "metric": found.metric,
        "title": title(found.metric, model.loss.name),
        "higher_is_better": found.metric in HIGHER_IS_BETTER,
        "basis": basis.hexdigest()[:12],
        "rule": found.rule,
        "scale": found.grid.scales[found.chosen],
        "mean": found.mean[found.chosen],
        "se": found.se[found.chosen],
        "scale_min": found.grid.scales[found.best],
        "scale_1se": found.grid.scales[found.simplest],
    }
