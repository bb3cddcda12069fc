"""What a path and a cross-validation add to a run's folder and to its summary."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.fitting.folds import Fold, unit_weights
from hjrun.fitting.grid import Grid
from hjrun.fitting.metrics import HIGHER_IS_BETTER, title
from hjrun.fitting.model import Model
from hjrun.fitting.path import Point
from hjrun.fitting.prepare import Prepared
from hjrun.fitting.validation import Validation
from hjrun.runs.folder import write_array, write_table


def write_path(folder: Path, grid: Grid, points: Sequence[Point], prepared: Prepared) -> None:
    """path.csv and path.npy, with a row for each of the `points` that are done."""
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
