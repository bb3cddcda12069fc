"""How well a linear predictor z does on rows that it was not fitted to."""

import math
from dataclasses import replace

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.fitting.model import Model
from hjrun.settings import require_choice
from hjrun.terms.operators import Identity

METRICS = ("loss", "auc", "accuracy", "mse", "mae")
HIGHER_IS_BETTER = ("auc", "accuracy")
# The concordance compares so many pairs of rows at a time.
PAIRS = 2**22


def metrics_for(model: Model, data: Dataset) -> list[str]:
    """The metrics that mean something for this loss and response."""
    if model.loss.response == "survival":
        return ["loss", "auc"]
    if model.loss.response in ("binary", "classes"):
        return list(METRICS)
    values = np.unique(data.y).tolist() if data.y.ndim == 1 else []
    two = ["auc"] * (len(values) == 2) + ["accuracy"] * (values == [-1, 1])
    return ["loss", *two, "mse", "mae"]


def check_metric(key: str, metric: str, model: Model, data: Dataset) -> None:
    """Refuse a `metric` that is not among `metrics_for`."""
    require_choice(key, metric, METRICS)
    if metric not in (usable := metrics_for(model, data)):
        raise InputError(
            f"{key}={metric} does not suit loss={model.loss.name} with this response. "
            f"Choose from {', '.join(usable)}."
        )


def title(metric: str, loss: str) -> str:
    """The metric in words."""
    if metric == "loss":
        squares = {"squared": "half mean squared error", "sqrt": "root mean squared error"}
        return squares.get(loss, f"mean {loss} loss")
    if metric == "auc":
        return "concordance" if loss == "cox" else "AUC"
    return {"mse": "mean squared error", "mae": "mean absolute error"}.get(metric, metric)


def score(metric: str, model: Model, z: Array, data: Dataset) -> float:
    """`metric` over the rows of `data`, under their weights. NaN if they cannot give it."""
    loss, weights = model.loss, np.ones(len(z)) if data.weights is None else data.weights
    if loss.response == "survival":
        return _survival(metric, model, z, replace(data, weights=weights, offset=None))
    y = model.observed(replace(data, weights=None, offset=None)).y
    with np.errstate(all="ignore"):
        if metric == "auc":
            return (
                _mean_auc(loss.predict(z), y, weights) if _several(model) else _auc(z, y, weights)
            )
        if metric == "accuracy":
            values = z.argmax(axis=1) == data.y if _several(model) else (z > 0) == (y > 0)
        elif metric == "loss":
            values = loss.rows(z, y)
        else:
            values = np.abs(y - loss.predict(z)) ** (2 if metric == "mse" else 1)
        if data.X is not None:
            values = values.reshape(len(values), -1).sum(axis=1)
        weights = np.broadcast_to(weights.T, values.T.shape).T
        mean = float(np.average(values[weights > 0], weights=weights[weights > 0]))
    return mean**loss.growth if metric == "loss" else mean


def _several(model: Model) -> bool:
    return model.loss.response == "classes"


def _auc(z: Array, y: Array, weights: Array) -> float:
    """The chance that a row of the larger class has the larger z. A tie counts as half."""
    positive, ranks = y.ravel() > y.min(), np.unique(z.ravel(), return_inverse=True)[1]
    ones, zeros = (np.bincount(ranks, weights.ravel() * side) for side in (positive, ~positive))
    pairs = ones.sum() * zeros.sum()
    return float(ones @ (np.cumsum(zeros) - zeros / 2) / pairs) if pairs else math.nan


def _mean_auc(probabilities: Array, y: Array, weights: Array) -> float:
    """The mean, over the classes that are present, of each against the rest."""
    present = np.flatnonzero(weights @ y)
    return float(np.mean([_auc(probabilities[:, k], y[:, k], weights) for k in present]))


def _survival(metric: str, model: Model, z: Array, data: Dataset) -> float:
    """Both metrics compare each event with the others of these rows that were still at risk."""
    (times, events), weights = data.y.T, data.weights
    assert weights is not None
    died = np.flatnonzero(events * weights)
    if not len(died) or np.count_nonzero(times[weights > 0] >= times[died].min()) < 2:
        return math.nan
    if metric == "loss":
        term = model.loss.term(Identity(len(z)), model.observed(data))
        return float(term.outer(z) / weights.sum())
    agreeing = pairs = 0.0
    for chunk in np.array_split(died, math.ceil(len(died) * len(z) / PAIRS)):
        when = times[chunk, None]
        later = ((times > when) | ((times == when) & (events == 0))) * weights
        pairs += weights[chunk] @ later.sum(axis=1)
        agreeing += weights[chunk] @ (later * (1 + np.sign(z[chunk, None] - z)) / 2).sum(axis=1)
    return float(agreeing / pairs) if pairs else math.nan
