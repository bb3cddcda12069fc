"""Measuring a claim's criteria, and the verdict that follows from them."""

import math
from collections.abc import Sequence
from enum import IntEnum
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from hjrun.errors import InputError
from hjrun.paper.definition import Check
from hjrun.paper.measures import MEASURES, Result, Results
from hjrun.settings import require_choice

# Two values tie unless the larger is more than this share above the smaller. A change of seed alone
# moves several of the presets' gaps by about as much.
MARGIN = 0.2
RULE = (
    f"In every comparison, two values **tie** unless the larger is more than {MARGIN:.0%} above "
    "the smaller. A claim **holds** if all its criteria are met in every case. A criterion counts "
    "for it if it is met in most cases, and against it if it fails in at least half. A claim "
    "**does not hold** if its first criterion counts against it, or if another does and none "
    "counts for it. If none counts either way there is **no clear difference**. Otherwise it "
    "**holds in part**."
)


class Case(IntEnum):
    """How a criterion fared on one seed, or on one seed of one pair of runs."""

    FAILED = -1
    TIED = 0
    MET = 1


class Finding(NamedTuple):
    criterion: str
    measured: str
    cases: list[Case]


def lower(value: float, other: float) -> Case:
    """Whether `value` is clearly below `other`."""
    if value == other or abs(value - other) <= MARGIN * min(abs(value), abs(other)):
        return Case.TIED
    return _case(value < other)


def verdict(criteria: Sequence[Sequence[int]]) -> str:
    """The verdict of `RULE`, from the cases of each criterion."""
    if all(case == Case.MET for cases in criteria for case in cases):
        return "holds"
    support = any(2 * cases.count(Case.MET) > len(cases) for cases in criteria)
    against = [2 * cases.count(Case.FAILED) >= len(cases) for cases in criteria]
    if against[0] or (any(against) and not support):
        return "does not hold"
    return "holds in part" if support else "no clear difference"


def matching(patterns: Sequence[str], results: Results) -> list[str]:
    """The runs that `patterns` name. A * stands for any text, and so for the points of a sweep."""
    return [name for p in patterns for name in results if name == p or fnmatchcase(name, p)]


def validate(check: Check, results: Results) -> None:
    """Refuse a criterion that could not be measured."""
    require_choice("A check's measure", check.measure, list(MEASURES))
    for pattern in (*check.runs, *check.below):
        if not matching([pattern], results):
            require_choice("A check's run", pattern, list(results))
    limits = [check.at_most, check.at_least, check.near, check.below or None]
    if not check.runs or len(limits) - limits.count(None) != 1:
        raise InputError("A check needs runs, and one of at_most, at_least, near and below.")
    if check.progress != 1 and check.measure != "gap":
        raise InputError("Only a gap takes progress.")
    if (check.level is not None) != (check.measure in ("iterations", "seconds")):
        raise InputError(
            "The measures iterations and seconds need a level, and no other takes one."
        )
    if check.paired and len(matching(check.runs, results)) != len(matching(check.below, results)):
        raise InputError("A paired check needs as many runs in below as in runs.")


def examine(check: Check, results: Results) -> Finding:
    """Measure one criterion on every seed."""
    measure, values = MEASURES[check.measure], _values(check, check.runs, results)

    def shown(value: float) -> str:
        return "never" if value == math.inf and check.level else measure.shown(value)

    def spread(values: list[float]) -> str:
        median, least, most = (shown(float(f(values))) for f in (np.median, min, max))
        return median if len(values) == 1 else f"{median} ({least} to {most})"

    subject = f"{measure.name} of {_names(check, check.runs, results)}"
    subject += "" if check.progress == 1 else f" at {check.progress:.0%} of the run"
    subject += "" if check.level is None else f" to a gap of {100 * check.level:.3g}%"
    if check.below:
        others = _values(check, check.below, results)
        criterion = f"{subject} < that of {_names(check, check.below, results)}"
        criterion += ", pair by pair" * check.paired
        cases = list(map(lower, values, others))
        return Finding(criterion, f"{spread(values)} against {spread(others)}", cases)
    if check.at_most is not None:
        limit, met = f"≤ {shown(check.at_most)}", [value <= check.at_most for value in values]
    elif check.at_least is not None:
        limit, met = f"≥ {shown(check.at_least)}", [value >= check.at_least for value in values]
    else:
        assert check.near is not None
        limit = f"within {100 * check.within:.3g}% of {check.near:g}"
        met = [abs(value - check.near) <= check.within * abs(check.near) for value in values]
    return Finding(f"{subject} {limit}", spread(values), list(map(_case, met)))


def _case(met: bool) -> Case:
    return Case.MET if met else Case.FAILED


def _values(check: Check, patterns: list[str], results: Results) -> list[float]:
    """A value for each seed, from the best of the runs, or if they are paired, from each."""
    settings = (
        [check.level] if check.level is not None else [check.progress] * (check.progress != 1)
    )

    def take(run: Result) -> float:
        return MEASURES[check.measure].take(run, *settings)

    by_run = [list(map(take, results[name])) for name in matching(patterns, results)]
    if check.paired:
        return [value for by_seed in by_run for value in by_seed]
    return [min(values) for values in zip(*by_run, strict=True)]


def _names(check: Check, patterns: list[str], results: Results) -> str:
    labels = ", ".join(f"`{pattern.split('/', 1)[-1]}`" for pattern in patterns)
    several = len(matching(patterns, results)) > 1 and not check.paired
    return f"the best of {labels}" if several else labels
