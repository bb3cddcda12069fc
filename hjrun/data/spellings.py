"""A label is its text. What to do where two texts may be meant as one label."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable
from decimal import Decimal

from hjrun.data.tables.numerals import exact
from hjrun.data.tables.source import Source, listing, quoted

Key = Callable[[str], Hashable]
MOST_REPORTED = 5  # Sets of similar labels, for one column.
# What programs make of one whole number or truth value: 1, +1, 1.0, TRUE. 01 and 1e0 are codes.
_WHOLE = re.compile(r"[-+]?(0|[1-9]\d*)([.,]0+)?|true|false", re.IGNORECASE)
# Marks between digits tell numbers apart, as in 1.5 and 15.
_MARKS = re.compile(r"(?<!\d)[\W_]+|[\W_]+(?!\d)")


def note_lookalikes(source: Source, labels: Collection[str], what: str) -> None:
    """Point out labels that are kept apart, and are equal as numbers or but for case and marks."""
    for alike in _sharing(exact, labels):
        source.warn(
            f"kept apart the {what} {listing(alike)}, which are equal as numbers. If they are one, "
            "spell them alike."
        )
    words = [label for label in labels if exact(label) is None]
    for alike in _sharing(_as_letters, words):
        source.note(
            f"kept apart the {what} {listing(alike)}, which differ only in case, spaces or marks."
        )


def equal_in_value(label: str, labels: Collection[str]) -> list[str]:
    """Those of `labels` that spell the same number as `label`."""
    return _grouped(exact, labels).get(exact(label), [])


def match_labels(
    source: Source, labels: Collection[str], known: list[str], what: str, by_value: bool
) -> dict[str, str]:
    """The `known` label of the training data for each of the new `labels` that has one.

    A new spelling of a whole number is matched with a warning, if only one known label has that
    value: pandas writes 1 as 1.0 in a column with a gap. `by_value` extends this to any two
    labels that are equal as floats.
    """
    value = _as_float if by_value else _as_whole
    same, by_number = set(labels) & set(known), _grouped(value, known)
    respelt = {}
    for label in labels:
        if label not in same and len(equal := by_number.get(value(label), [])) == 1:
            respelt[label] = equal[0]
    if respelt:
        pairs = [f"{quoted(new)} as {quoted(old)}" for new, old in respelt.items()]
        more = ", and more" if len(pairs) > MOST_REPORTED else ""
        source.warn(
            f"in {what}, read {', '.join(pairs[:MOST_REPORTED])}{more}: the same number, as the "
            "training data spelt it."
        )
    return {label: label for label in same} | respelt


def _as_letters(label: str) -> str | None:
    return _MARKS.sub("", unicodedata.normalize("NFKC", label).casefold()) or None


def _as_whole(label: str) -> Decimal | None:
    return exact(label) if _WHOLE.fullmatch(label) else None


def _as_float(label: str) -> float | None:
    return None if (value := exact(label)) is None else float(value)


def _grouped(key: Key, labels: Collection[str]) -> dict[Hashable, list[str]]:
    """The labels by their `key`, without those whose key is None."""
    groups = defaultdict(list)
    for label in labels:
        groups[key(label)].append(label)
    groups.pop(None, None)
    return dict(groups)


def _sharing(key: Key, labels: Collection[str]) -> list[list[str]]:
    """The first few sets of labels that share a `key`."""
    return [alike for alike in _grouped(key, labels).values() if len(alike) > 1][:MOST_REPORTED]
