"""A response of labels or of survival times, as the numbers that a loss takes."""

from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.categories import labels_in
from hjrun.data.dataset import Response
from hjrun.data.spellings import equal_in_value, note_lookalikes
from hjrun.data.tables.block import Block
from hjrun.data.tables.columns import too_many_labels
from hjrun.data.tables.numerals import exact, is_padded, parse
from hjrun.data.tables.source import Fix, Source, counted, listing, quoted
from hjrun.errors import suggest

_EVENTS = {"yes", "y", "dead", "died", "death", "deceased", "event"}
_CENSORED = {"no", "n", "alive", "living", "censored"}
# The usual codes of two classes. In a response that has only these, +1 and 1.0 can only mean 1.
_BINARY_CODES = ({0, 1}, {-1, 1}, {1, 2})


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
    labels = _labels(y, columns, binary=response != "classes")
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


def without_weightless_classes(coded: Coded, weights: Array, source: Source) -> Coded:
    """Leave out each class whose rows all have weight 0. Its intercept would fall without end."""
    assert coded.classes and coded.codes
    kept = np.unique(coded.y[weights > 0]).astype(int).tolist()
    if len(kept) == len(coded.classes):
        return coded
    lost = listing([name for k, name in enumerate(coded.classes) if k not in kept])
    if len(kept) < 2:
        raise source.error(f"every row of {lost} has weight 0. Two classes are needed.")
    source.note(f"left out {lost} from the classes, because all those rows have weight 0.")
    classes = [coded.classes[k] for k in kept]
    # The rows of weight 0 get the number of another class, which nothing reads.
    y = np.minimum(np.searchsorted(kept, coded.y), len(kept) - 1).astype(float)
    return Coded(y, classes, {name: float(k) for k, name in enumerate(classes)})


def numbered(block: Block, what: str) -> tuple[Index, list[str]]:
    """For a column of labels with none missing: each row's number, and the labels in use."""
    values, numbers = np.unique(block.values[:, 0], return_inverse=True)
    written = block.labels.get(0)
    note_lookalikes(block.source, written or [], what)
    return numbers, [written[int(value)] if written else label_of(value) for value in values]


def label_of(number: float) -> str:
    """The label of a class that an array holds as a number."""
    return repr(float(number)).removesuffix(".0")


def _survival(y: Block, positive: list[Any]) -> Coded:
    source = y.source
    if y.width not in (2, 3):
        raise source.error(
            "a survival time and an event are needed: data.target=[time,event], or "
            "[start,stop,event]."
        )
    times, event = y.values[:, :-1], range(y.width - 1, y.width)
    if y.width == 2 and len(negative := np.flatnonzero(times < 0)):
        raise source.error("a survival time is negative.", *y.place(negative[0], 0))
    if len(empty := np.flatnonzero(np.diff(times) <= 0)):
        cause = "the stop is not after the start, in data.target=[start,stop,event]."
        raise source.error(cause, *y.place(empty[0], 1))
    labels = _labels(y, event, binary=True)
    codes = _binary(y, labels, positive or _event_labels(y, labels))
    if not (events := [label for label in labels if codes[label]]):
        raise source.error("there are no events: every row is censored.")
    values = np.column_stack([times, _recoded(y, event, codes)])
    count = int(values[:, -1].sum())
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


def _labels(y: Block, columns: range, binary: bool) -> list[str]:
    """The labels of all `columns` together, in order. An array's numbers become labels here."""
    for k in columns:
        if k not in y.labels:
            values = y.values[:, k]
            numbers = np.unique(values[~np.isnan(values)])
            y.labels[k] = list(map(label_of, numbers))
            values[:] = np.where(np.isnan(values), np.nan, np.searchsorted(numbers, values))
    labels = list(dict.fromkeys(label for k in columns for label in labels_in(y, k)))
    if len(columns) > 1:
        labels.sort(key=lambda x: (np.inf if (value := parse(x, ".")) is None else value, x))
    if binary and len(labels) > 2 and not any(map(is_padded, labels)):
        labels = _merge_binary_codes(y, columns, labels)
    note_lookalikes(y.source, labels, "classes")
    return labels


def _merge_binary_codes(y: Block, columns: range, labels: list[str]) -> list[str]:
    """If `labels` spell only the two usual codes, give each code the spelling of its first row."""
    if set(map(exact, labels)) not in _BINARY_CODES:
        return labels
    first: dict[Any, str] = {}
    for k in columns:
        codes = y.values[~np.isnan(y.values[:, k]), k].astype(np.intp)
        for label in (y.labels[k][code] for code in dict.fromkeys(codes.tolist())):
            first.setdefault(exact(label), label)
        y.labels[k] = [first.get(exact(label), label) for label in y.labels[k]]
    merged = [first[value] for value in sorted(first)]
    y.source.warn(f"read the labels {listing(labels)} by their values, as {listing(merged)}.")
    return merged


def _binary(y: Block, labels: list[str], positive: list[Any]) -> dict[str, float]:
    codes = dict.fromkeys(labels, 0.0)
    for wanted in positive:
        if not (found := _named(y, labels, wanted)):
            raise y.source.error(
                f"no row has data.positive={quoted(wanted)}.{suggest(str(wanted), labels)} "
                f"The values of {quoted(y.titles[-1])} are {listing(labels, 12)}."
            )
        codes |= dict.fromkeys(found, 1.0)
    return codes


def _named(y: Block, labels: list[str], wanted: Any) -> list[str]:
    """The labels that one value of `data.positive` means: by text, else by value, else any case."""
    text = str(wanted).strip()
    # The config has lost the spelling of a float or a truth value: 1.10 arrives as 1.1.
    if text in labels and not isinstance(wanted, float | bool):
        return [text]
    equal = equal_in_value(text, labels)
    if len(equal) > 1:
        raise y.source.error(
            f"data.positive={text} could be any of {listing(equal)}. Give the label in quotation "
            f"marks, as in {Fix('data.positive', equal[0])}."
        )
    # YAML reads an unquoted yes or no as a truth value.
    words = {text.lower(), *({True: ["yes"], False: ["no"]}.get(wanted, []))}
    return equal or [label for label in labels if label.lower() in words]


def _recoded(y: Block, columns: range, codes: dict[str, float]) -> Array:
    parts = []
    for k in columns:
        lookup = np.array([*(codes.get(label, np.nan) for label in y.labels[k]), np.nan])
        parts.append(lookup[np.nan_to_num(y.values[:, k], nan=-1).astype(np.intp)])
    return np.column_stack(parts)


def _described(y: Block, labels: list[str]) -> str:
    return f"the response has {counted(len(labels), 'different value')} ({listing(labels, 4)})"
