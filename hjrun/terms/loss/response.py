"""From a response as it was written to the numbers that a loss takes."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.errors import InputError, suggest
from hjrun.resources import require_memory
from hjrun.terms.loss.base import Loss, Observed

# So many labels are named in a message.
NAMED = 6
# The least that a solver holds for each row and class: y, z, a gradient and their copies.
CLASS_BYTES = 64


def encode(
    loss: Loss, y: Array, labels: Sequence[str] | None = None, positive: Any = None
) -> tuple[Array, list[str] | None]:
    """`y` as `loss.response` describes it, with the names of the classes if there are any.

    With `labels`, y holds their numbers. `positive` names the class that is 1, or several.
    """
    who = f"loss={loss.name}"
    if positive is not None and loss.response != "binary":
        raise InputError(f"The positive class is for loss=logistic and loss=hinge, not {who}.")
    if loss.response == "survival":
        return _survival(y), None
    if loss.response not in ("binary", "classes"):
        if labels is not None:
            raise InputError(
                f"The response holds labels ({_some(labels)}), and {who} needs numbers. Use "
                f"loss={'logistic or loss=hinge' if len(labels) == 2 else 'multinomial'}."
            )
        return y, None
    values, numbers = np.unique(y, return_inverse=True)
    names = [
        labels[int(value)] if labels else repr(float(value)).removesuffix(".0") for value in values
    ]
    if len(names) < 2:
        raise InputError(f"{who} needs two classes, and every response is {names[0]}.")
    numbers = numbers.reshape(y.shape)
    if loss.response == "binary":
        chosen = _positive(who, names, positive)
        sides = (np.compress(chosen == side, names) for side in (False, True))
        return chosen[numbers].astype(float), [" or ".join(side) for side in sides]
    if y.ndim > 1:
        raise InputError(f"{who} needs one column of classes, and the response has {y.shape[1]}.")
    if labels is None and (values % 1).any() and len(names) > len(y) / 2:
        raise InputError(
            f"{who} needs classes, and the response has {len(names):,} different numbers "
            f"({_some(names)}). For a measurement, use loss=squared."
        )
    return indicators(numbers, len(names)), names


def indicators(numbers: np.ndarray, classes: int) -> Array:
    """A row for each of the class `numbers`, with 1 in that class's column."""
    what = f"A model of {classes:,} classes on {len(numbers):,} rows"
    require_memory(CLASS_BYTES * len(numbers) * classes, what)
    return (numbers[:, None] == np.arange(classes)).astype(float)


def observe(
    loss: Loss, y: Array, weights: Array | None, offset: Array | None, strata: Index | None = None
) -> Observed:
    """An encoded `y`, with `weights` and `offset` for each row or entry spread to z's shape.

    `strata` numbers each row's stratum from 0.
    """
    shape = y.shape
    if loss.response == "survival":
        shape = y.shape[:1]
        start = y[:, 0] if y.shape[1] == 3 else np.full(shape, -np.inf)
        y = np.column_stack([start, y[:, -2:], np.zeros(shape) if strata is None else strata])

    def spread(values: Array | None, what: str, otherwise: float) -> Array:
        if values is None:
            return np.broadcast_to(otherwise, shape)
        if values.shape != shape[: values.ndim] or not values.ndim:
            raise InputError(f"The {what} have shape {values.shape}, and the response {shape}.")
        return np.broadcast_to(values.T, shape[::-1]).T

    observed = Observed(y, spread(weights, "weights", 1.0), spread(offset, "offsets", 0.0))
    if observed.weights.min() < 0 or not observed.weights.any():
        raise InputError("The rows' weights must not be negative, or all zero.")
    if loss.response == "counts" and y.min() < 0:
        raise InputError(
            f"loss={loss.name} needs counts or amounts, and the response is negative in "
            f"{np.sum(y < 0):,} of {y.size:,} places, down to {y.min():g}."
        )
    return observed


def _positive(who: str, names: list[str], positive: Any) -> np.ndarray:
    """Which of the classes count as positive."""
    if positive is None:
        if len(names) > 2:
            raise InputError(
                f"{who} needs two classes, and the response has {len(names):,}: {_some(names)}. "
                "Use loss=multinomial, or set data.positive to fit one class against the rest."
            )
        return np.array([False, True])
    wanted = positive if isinstance(positive, list | tuple) else [positive]
    chosen = np.zeros(len(names), bool)
    for label in wanted:
        exact = np.array([name == str(label) for name in names])
        matches = exact if exact.any() else np.array([_same(name, label) for name in names])
        if not matches.any():
            raise InputError(
                f"The positive class is '{label}', which no row has.{suggest(str(label), names)} "
                f"The classes are {_some(names)}."
            )
        if len(equal := np.compress(matches, names).tolist()) > 1:
            raise InputError(
                f"The positive class {label} could be any of {_some(equal)}. "
                "Give its exact text, or a list."
            )
        chosen |= matches
    if chosen.all() or not chosen.any():
        raise InputError(f"{who} needs two classes, and data.positive leaves only one.")
    return chosen


def _same(name: str, label: Any) -> bool:
    """Whether `label` is `name` as a parser may have changed it: 1.0 for 1, or true for yes."""
    if isinstance(label, bool | np.bool_):
        return name.lower() in (
            ("true", "yes", "on", "1") if label else ("false", "no", "off", "0")
        )
    try:
        return Decimal(name) == Decimal(str(label))  # A float would round a long code.
    except InvalidOperation:
        return name.lower() == str(label).lower()


def _survival(y: Array) -> Array:
    if y.ndim != 2 or y.shape[1] not in (2, 3):
        raise InputError(
            "loss=cox needs two columns, the time and the event, or three: start, stop and event."
        )
    if not np.isin(y[:, -1], (0, 1)).all():
        found = _some([f"{value:g}" for value in np.unique(y[:, -1])])
        swapped = " The time comes first." if np.isin(y[:, 0], (0, 1)).all() else ""
        raise InputError(
            f"loss=cox needs an event column of 1 for an event and 0 for a censored row, and it "
            f"holds {found}.{swapped}"
        )
    if y.shape[1] == 3 and (empty := np.count_nonzero(y[:, 0] >= y[:, 1])):
        raise InputError(
            f"loss=cox needs each start before its stop, which fails in {empty:,} of {len(y):,} "
            "rows. The columns are start, stop and event."
        )
    return y


def numbered_strata(labels: Any, rows: int) -> tuple[list[Any], Index]:
    """The distinct `labels` in order, and the number of each row's."""
    cells = np.asarray(labels)
    if cells.shape != (rows,):
        raise InputError(f"strata has shape {cells.shape}, and there are {rows:,} rows.")
    try:
        names, numbers = np.unique(cells, return_inverse=True)
        if (names == names).all() and None not in names.tolist():
            return names.tolist(), numbers
    except TypeError:
        pass
    raise InputError("strata must be all numbers or all words, with none missing.")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + (", …" if len(names) > NAMED else "")
