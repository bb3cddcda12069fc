"""A response of labels or of survival times, as the numbers that a loss takes."""

from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array
from hjrun.data.categories import labels_in, note_lookalikes
from hjrun.data.dataset import Response
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import too_many_labels
from hjrun.data.tables.numerals import parse
from hjrun.data.tables.source import Fix, counted, listing, quoted
from hjrun.errors import suggest

_EVENTS = {"yes", "y", "dead", "died", "death", "deceased", "event"}
_CENSORED = {"no", "n", "alive", "living", "censored"}


class Coded(NamedTuple):
    """The response (n, q), with NaN where it is missing."""

    y: Array
    classes: list[str] | None = None
    codes: dict[str, float] | None = None  # Each label as written, and its number in y.


def code_response(y: Block, response: Response, positive: list[Any]) -> Coded:
    """Code the columns of `y` for a loss that takes this kind of `response`."""
    if response == "survival":
        return _survival(y, positive)
    if response == "numbers" and not positive:
        return Coded(y.values)
    columns = range(y.width)
    labels = _labels(y, columns)
    if len(labels) < 2:
        raise y.source.error(f"the response is always {listing(labels)}. Two classes are needed.")
    if response == "classes":
        if positive:
            raise y.source.error("data.positive is for two classes, and this loss keeps them all.")
        if too_many_labels(len(labels), len(y.values)):
            raise y.source.error(f"{_described(y, labels)}: too many to be classes.")
        codes = {label: float(i) for i, label in enumerate(labels)}
        return Coded(_recoded(y, columns, codes), labels, codes)
    if len(labels) > 2 and not positive:
        few = not too_many_labels(len(labels), len(y.values))
        remedy = " Use loss=multinomial, or set data.positive to fit one against the rest."
        raise y.source.error(
            f"{_described(y, labels)}, and this loss takes two classes.{remedy if few else ''}",
            fixes=[Fix("data.positive", labels[-1])] if few else [],
        )
    codes = _binary(y, labels, positive or labels[-1:])
    ones, zeros = ([label for label in labels if codes[label] == code] for code in (1, 0))
    if not zeros:
        raise y.source.error(f"data.positive names every class: {listing(labels)}.")
    y.source.note(f"coded {listing(ones)} as 1, the positive class, and {listing(zeros)} as 0.")
    name = " or ".join(ones)
    classes = [zeros[0] if len(zeros) == 1 else f"not {name}", name]
    return Coded(_recoded(y, columns, codes), classes if response == "binary" else None, codes)


def same_label(first: object, second: object) -> bool:
    """Whether two spellings mean one label, as 1 and 1.0 do."""
    first, second = str(first).strip(), str(second).strip()
    number = parse(first, ".")
    return first == second or (number is not None and number == parse(second, "."))


def _survival(y: Block, positive: list[Any]) -> Coded:
    source = y.source
    if y.width != 2:
        raise source.error("a survival time and an event are needed: data.target=[time,event].")
    if len(negative := np.flatnonzero(y.values[:, 0] < 0)):
        raise source.error("a survival time is negative.", *y.place(negative[0], 0))
    labels = _labels(y, range(1, 2))
    codes = _binary(y, labels, positive or _event_labels(y, labels))
    if not (events := [label for label in labels if codes[label]]):
        raise source.error("there are no events: every row is censored.")
    values = np.column_stack([y.values[:, :1], _recoded(y, range(1, 2), codes)])
    count = int(values[:, 1].sum())
    source.note(f"read {listing(events)} as an event, in {count:,} of {len(values):,} rows.")
    return Coded(values, None, codes)


def _event_labels(y: Block, labels: list[str]) -> list[str]:
    """The labels of an event, where custom leaves no doubt: 0/1, R's 1/2, or plain words."""
    numbers = {parse(label, ".") for label in labels}
    if numbers <= {0, 1} or numbers == {1, 2}:
        return [label for label in labels if parse(label, ".") == (2 if 2 in numbers else 1)]
    if {label.lower() for label in labels} <= _EVENTS | _CENSORED:
        return [label for label in labels if label.lower() in _EVENTS]
    raise y.source.error(
        f"the event column has the values {listing(labels)}. Set data.positive to those that mean "
        "an event, and check the order in data.target=[time,event]."
    )


def _labels(y: Block, columns: range) -> list[str]:
    """The labels of all `columns` together, in order. An array's numbers become labels here."""
    for k in columns:
        if k not in y.labels:
            values = y.values[:, k]
            numbers = np.unique(values[~np.isnan(values)])
            y.labels[k] = [repr(float(x)).removesuffix(".0") for x in numbers]
            values[:] = np.where(np.isnan(values), np.nan, np.searchsorted(numbers, values))
    labels = list(dict.fromkeys(label for k in columns for label in labels_in(y, k)))
    if len(columns) > 1:
        labels.sort(key=lambda x: (np.inf if (value := parse(x, ".")) is None else value, x))
    note_lookalikes(y.source, labels, "classes")
    return labels


def _binary(y: Block, labels: list[str], positive: list[Any]) -> dict[str, float]:
    codes = dict.fromkeys(labels, 0.0)
    for wanted in positive:
        # YAML reads an unquoted yes or no as a truth value.
        words = {str(wanted).lower(), *({True: ["yes"], False: ["no"]}.get(wanted, []))}
        found = [label for label in labels if same_label(label, wanted)]
        found = found or [label for label in labels if label.lower() in words]
        if not found:
            raise y.source.error(
                f"no row has data.positive={quoted(wanted)}.{suggest(str(wanted), labels)} "
                f"The values of {quoted(y.titles[-1])} are {listing(labels, 12)}."
            )
        codes |= dict.fromkeys(found, 1.0)
    return codes


def _recoded(y: Block, columns: range, codes: dict[str, float]) -> Array:
    parts = []
    for k in columns:
        lookup = np.array([*(codes.get(label, np.nan) for label in y.labels[k]), np.nan])
        parts.append(lookup[np.nan_to_num(y.values[:, k], nan=-1).astype(np.intp)])
    return np.column_stack(parts)


def _described(y: Block, labels: list[str]) -> str:
    return f"the response has {counted(len(labels), 'different value')} ({listing(labels, 4)})"
