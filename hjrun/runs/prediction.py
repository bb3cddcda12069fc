"""A run's model applied to new rows."""

import json
import math
import re
from collections import UserString
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hjrun import manifest, shell
from hjrun.arrays import Array
from hjrun.atomic import write_text
from hjrun.data.coding import NewData, read_new
from hjrun.data.dataset import Dataset
from hjrun.data.response import label_of
from hjrun.errors import InputError, RunError
from hjrun.fitting.metrics import metrics_for, score, title
from hjrun.fitting.model import Model
from hjrun.fitting.survival import checked_times
from hjrun.runs.config import RunConfig
from hjrun.runs.fitted import Fitted
from hjrun.runs.folder import write_table
from hjrun.runs.ownership import inputs_of
from hjrun.status import Status
from hjrun.terms import catalogue, source
from hjrun.terms.importing import Sources

PREDICTIONS = "predictions.csv"
REPORT = "predictions.json"


def predict(
    fitted: Fitted,
    summary: Mapping[str, Any],
    config: RunConfig,
    folder: Path,
    function: str | None = None,
) -> dict[str, Any]:
    """Apply a run's model to `config.data`, fill `folder`, and return what predictions.json has.

    A loss of the user's is run only as the `function` that the caller names, never as the folder's.
    """
    inputs = inputs_of(asdict(config))
    manifest.require_replaceable([folder / PREDICTIONS, folder / REPORT], _is_recognised, inputs)
    if (folder / PREDICTIONS).exists() and not config.overwrite:
        raise InputError(
            f"{folder} already holds {PREDICTIONS}. Choose another hydra.run.dir, or replace it "
            "with overwrite=true."
        )
    new, model = read_new(config.data, fitted.coding), Model(fitted.loss)
    rows = Dataset(np.zeros(new.X.shape[0]), "", new.X, offset=new.offset)
    z, columns = model.linear(fitted.fit, rows), {}
    if new.rows:
        columns["name"] = list(map(_as_written, new.rows))
    columns |= _columns(fitted, z)
    if config.data.times is not None:
        columns |= _survival_columns(fitted, z, new, config)
    report: dict[str, Any] = {"run": config.predict, "data": config.data.X, "rows": len(z)}
    report |= {"notes": list(new.notes), "warnings": list(new.warnings), "metrics": {}}
    if fitted.loss.name == "logistic" and fitted.coding.classes:
        report["notes"].append(f"The probability is that of {fitted.coding.classes[1]}.")
    if fitted.note:
        report["notes"].append(fitted.note)
    if (status := fitted.status or summary["status"]) != Status.CONVERGED:
        report["warnings"].append(f"The model's run did not converge: it is {status}.")
    if new.y is not None:
        _add_metrics(report, fitted, z, new, function)
    try:
        manifest.claim(folder, (PREDICTIONS, REPORT), _is_recognised)
        write_table(folder / PREDICTIONS, list(columns), zip(*columns.values(), strict=True))
        write_text(folder / REPORT, json.dumps(report, indent=2) + "\n")
    except OSError as error:
        raise RunError.writing(folder, error) from error
    return report


def _is_recognised(path: Path) -> bool:
    """Whether `path` is a file of an earlier prediction, which wrote its report beside it."""
    return manifest.has_mark(path.with_name(REPORT), b'{\n  "run": ')


def _columns(fitted: Fitted, z: Array) -> dict[str, list[Any]]:
    loss, coding, values = fitted.loss, fitted.coding, fitted.loss.predict(z)
    if loss.response not in ("binary", "classes"):
        if z.size == len(z):
            return {"prediction": values.ravel().tolist()}
        tasks = coding.targets if len(coding.targets) == z.shape[1] else range(1, z.shape[1] + 1)
        return {f"prediction_{t}": v for t, v in zip(tasks, values.T.tolist(), strict=True)}
    classes = coding.classes or ["0", "1"]
    labels = list(map(_as_written, classes))
    if loss.response == "binary":
        second = {"score": z} if loss.name == "hinge" else {"probability": values}
        columns = {"prediction": [labels[int(side)] for side in z > 0]}
        return columns | {name: column.tolist() for name, column in second.items()}
    each = {f"probability_{c}": v for c, v in zip(classes, values.T.tolist(), strict=True)}
    chosen = [labels[k] for k in z.argmax(axis=1)]
    return {"prediction": chosen, "probability": values.max(axis=1).tolist(), **each}


def _survival_columns(
    fitted: Fitted, z: Array, new: NewData, config: RunConfig
) -> dict[str, list[Any]]:
    times = checked_times(config.data.times, "data.times")
    if fitted.loss.response != "survival":
        raise InputError(f"data.times is for loss=cox, and this model has loss={fitted.loss.name}.")
    if fitted.baseline is None:
        raise InputError(
            f"The run saved no baseline hazard for data.times. resume={config.predict} writes it."
        )
    if lack := _missing_strata(fitted, new):
        raise InputError(f"data.times cannot be used: {lack}")
    curves = fitted.baseline.survival(z, new.strata, times).T.tolist()
    return {f"survival_{label_of(time)}": v for time, v in zip(times, curves, strict=True)}


def _missing_strata(fitted: Fitted, new: NewData) -> str | None:
    if fitted.coding.strata_names and new.strata is None:
        return "the model has strata, and the new rows have none. Give them as data.strata."
    return None


def _as_written(label: str) -> Any:
    """A label such as -1 is a number to a spreadsheet, and needs no guard against formulas."""
    return UserString(label) if re.fullmatch(r"[+-]\d+(\.\d+)?", label, re.ASCII) else label


def _add_metrics(
    report: dict[str, Any], fitted: Fitted, z: Array, new: NewData, function: str | None
) -> None:
    """Every metric that suits the loss, over the rows that have a response."""
    assert new.y is not None
    model, y = Model(fitted.loss), new.y
    survival, classes = model.loss.response == "survival", model.loss.response == "classes"
    width = 1 if classes else z[0].size
    if survival:
        width = 3 if y[0].size == 3 else 2
    if y[0].size != width:
        report["warnings"].append(
            f"Nothing is scored: the response has {y[0].size} columns, and the model's had {width}."
        )
        return
    if lack := _missing_strata(fitted, new):
        report["warnings"].append(f"Nothing is scored: {lack}")
        return
    known = np.flatnonzero(~np.isnan(y.reshape(len(y), -1)).any(axis=1))
    y = y if survival or classes else y.reshape(z.shape)
    data = Dataset(
        y, "", new.X, weights=new.weights, classes=fitted.coding.classes, strata=new.strata
    )
    data = data.take(known)
    metrics = [name for name in metrics_for(model, data) if name != "deviance"]
    if model.loss.response in ("binary", "classes"):
        metrics = ["loss", "accuracy", "auc"]
    own = model.loss.name == "custom"
    if own:
        metrics.remove("loss")
    try:
        values = {name: score(name, model, z[known], data) for name in metrics}
    except (InputError, ZeroDivisionError) as error:
        report["warnings"].append(f"Nothing is scored: {error}")
        return
    if own and function is None:
        named = shell.join([f"loss.function={vars(fitted.loss)['function']}"])
        report["notes"].append(
            f"The loss is not scored, because a prediction runs no code that a folder names. If "
            f"you trust that code, add {named}"
        )
    elif own and function:
        try:
            values = {"loss": _own_loss(fitted, function, z[known], data), **values}
        except InputError as error:
            report["warnings"].append(f"The loss is not scored: {error}")
    report["metrics"] = {name: value for name, value in values.items() if math.isfinite(value)}
    report["titles"] = {name: title(name, model.loss.name) for name in report["metrics"]}
    report["scored"] = len(known)


def _own_loss(fitted: Fitted, function: str, z: Array, data: Dataset) -> float:
    """The mean loss under `function`, which must be the one that was fitted."""
    key, function = "loss.function", source.pinned(function, Sources())
    name = source.label(vars(fitted.loss)["function"])
    if source.label(function) != name:
        raise InputError(f"the model was fitted with the function '{name}'.")
    file = source.file_of(function, key)
    if file is None or not file.is_file():
        # It is missing, or only importing it can find it.
        source.function_of(function, key)
    if source.fingerprint(function, key) != fitted.function:
        raise InputError(f"{source.split(function, key)[0]} has changed since the fit.")
    return score("loss", Model(catalogue.loss("custom", function=function)), z, data)
