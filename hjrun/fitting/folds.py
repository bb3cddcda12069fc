"""Which rows each fold holds out, and the data that its fit may see."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.dataset import Dataset
from hjrun.data.moments import column_moments
from hjrun.errors import InputError
from hjrun.fitting.model import Model

# Each fold solves a whole path and keeps a file, so more than these are taken for a mistake.
MOST_FOLDS = 20_000


class Fold(NamedTuple):
    """Rows of a table, points of a signal, or an image's pixels counted row by row.

    `rows` are those to train on. With `complement`, the `test` rows are first taken out of them,
    so that all folds can share one array.
    """

    rows: Index
    test: Index
    complement: bool = False

    @property
    def train(self) -> Index:
        """The rows to train on."""
        return self.rows[~np.isin(self.rows, self.test)] if self.complement else self.rows


class Parts(NamedTuple):
    """`share` is the training rows' part of all rows' weight."""

    train: Dataset
    test: Dataset
    share: float


def seeded_folds(model: Model, data: Dataset, count: int, seed: int) -> list[Fold]:
    """Deal the rows to `count` folds, so that each has its part of every class or of the events.

    Points are dealt in their order, which leaves each held-out point near some that are not.
    """
    rng, used = np.random.default_rng(seed), np.flatnonzero(unit_weights(data))
    if not 2 <= count <= len(used):
        raise InputError(
            f"Cross-validation cannot have {count:,} folds. It needs from 2 to the number of "
            f"{'points' if data.X is None else 'rows'}, {len(used):,}."
        )
    _require_few(count)
    if data.X is None:
        hands = np.tile(np.arange(count), (len(used) // count + 1, 1))
        labels = rng.permuted(hands, axis=1).ravel()[: len(used)]
    else:
        order = np.lexsort((rng.random(len(used)), _kinds(model, data)[used]))
        labels = np.argsort(order) % count
    return _partition(used, labels)


def labelled_folds(labels: np.ndarray) -> list[Fold]:
    """A fold for each of the distinct `labels`, of which every row has one."""
    names, numbers = np.unique(labels, return_inverse=True)
    if len(names) < 2:
        raise InputError("Cross-validation needs two folds, and all rows have one fold label.")
    _require_few(len(names))
    return _partition(np.arange(len(labels)), numbers)


def split_folds(splits: Iterable[tuple[Any, Any]], count: int) -> list[Fold]:
    """A fold for each (train, test) pair of indices or masks into `count` rows."""
    rows, folds = np.arange(count), list[Fold]()
    for train, test in splits:
        _require_few(len(folds) + 1, "or more ")
        fold = Fold(rows, rows[test], complement=True)
        folds.append(
            fold if np.array_equal(fold.train, rows[train]) else Fold(rows[train], fold.test)
        )
    return folds


def _partition(rows: Index, numbers: Index) -> list[Fold]:
    """Fold k holds out the `rows` whose number is k."""
    order, ends = np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))
    return [Fold(rows, test, complement=True) for test in np.split(rows[order], ends[:-1])]


def _require_few(count: int, more: str = "") -> None:
    if count > MOST_FOLDS:
        raise InputError(
            f"Cross-validation cannot have {count:,} {more}folds. The limit is {MOST_FOLDS:,}, "
            "and 5 or 10 usually suffice."
        )


def _kinds(model: Model, data: Dataset) -> Array:
    """Each row's class or event. A response with two values counts as classes under any loss."""
    if model.loss.response == "survival":
        return data.y[:, -1]
    two = data.y.ndim == 1 and len(np.unique(data.y)) == 2
    return data.y if two or model.loss.response == "classes" else np.zeros(len(data.y))


def unit_weights(data: Dataset) -> Array:
    """The weight of each row, point or pixel."""
    count = int(np.prod(_units(data)))
    return np.ones(count) if data.weights is None else data.weights.reshape(count, -1).mean(axis=1)


def _units(data: Dataset) -> tuple[int, ...]:
    return data.y.shape[: 2 if data.X is None else 1]


def check_folds(model: Model, data: Dataset, folds: Sequence[Fold]) -> None:
    """Refuse folds that leave nothing to score, or too little to fit."""
    weights, response = unit_weights(data), model.loss.response
    for number, fold in enumerate(folds, 1):
        train, test = fold.train, fold.test
        train = train[weights[train] > 0]
        if not len(train) or not weights[test].any():
            side = "holds out" if len(train) else "is fitted to"
            raise InputError(f"Fold {number} {side} no row with a weight above 0.")
        if response == "survival" and not data.y[train, -1].any():
            raise InputError(f"Fold {number} holds out every event, which leaves none to fit.")
        if data.X is None or response not in ("binary", "classes"):
            continue
        for label in np.setdiff1d(data.y[weights > 0], data.y[train]):
            name = data.classes[int(label)] if data.classes else f"{label:g}"
            raise InputError(
                f"Fold {number} holds out every row of the class '{name}', so its fit could not "
                "predict that class. Each class needs rows in two folds: merge or drop rare ones."
            )


def parts(data: Dataset, fold: Fold) -> Parts:
    """The two sides of `fold`. No value of a held-out row is left in the training side."""
    weights = unit_weights(data)
    rows = fold.train
    share = float(weights[rows].sum() / weights.sum())
    if data.X is not None:
        filled = _restandardised(data.refilled(rows), rows)
        return Parts(filled.take(rows), filled.take(fold.test), share)
    from scipy.ndimage import distance_transform_edt

    train, test = _only(data, rows), _only(data, fold.test)
    # A point of weight 0 would still give the solver its start, and where the solution is not
    # unique that decides the prediction. So it takes the value of the nearest training point.
    unseen = (unit_weights(train) == 0).reshape(_units(data))
    nearest = distance_transform_edt(unseen, return_distances=False, return_indices=True)
    return Parts(replace(train, y=data.y[tuple(nearest)]), test, share)


def _restandardised(data: Dataset, rows: Index) -> Dataset:
    """As if the reader had taken its means and deviations from `rows` alone."""
    if data.standardised and data.X is not None:
        mean, deviation = column_moments(data.X[rows])
        # A column that is constant in these rows gets no coefficient, whatever its others hold.
        data = replace(data, X=(data.X - mean) / np.where(deviation > 0, deviation, np.inf))
    return replace(data, y=data.y - data.y[rows].mean()) if data.centred else data


def _only(data: Dataset, units: Index) -> Dataset:
    """The whole signal or image, with weight 0 outside `units`."""
    kept = np.zeros(_units(data))
    kept.flat[units] = 1.0
    weights = np.ones(data.y.shape) if data.weights is None else data.weights
    return replace(data, weights=(np.broadcast_to(weights.T, data.y.T.shape) * kept.T).T)
