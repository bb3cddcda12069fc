"""The keys under `delta`, `samples` and `step`, and the schedule that they describe."""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from hjrun.errors import InputError
from hjrun.settings import MOST_SAMPLES


@dataclass
class ScheduleConfig:
    """An unset key comes from the problem's preset, or else from the schedule's default."""

    group: ClassVar[str] = ""

    name: str = "auto"


@dataclass
class DeltaConfig(ScheduleConfig):
    group: ClassVar = "delta"

    value: float | None = None  # At k = 1.
    exponent: float | None = None
    rate: float | None = None
    floor: float | None = None
    shift: float | None = None  # Added to k, in a power.


@dataclass
class StepConfig(DeltaConfig):
    group: ClassVar = "step"

    relative: bool | None = None  # Whether the values are in units of 1/L.


@dataclass
class SamplesConfig(ScheduleConfig):
    group: ClassVar = "samples"

    n: int | None = None  # At k = 1.
    exponent: float | None = None
    rate: float | None = None
    cap: int | None = None


@dataclass(frozen=True)
class Spec:
    """The keys of any of the three groups, under common names."""

    group: str
    first: float
    exponent: float | None = None
    rate: float | None = None
    limit: float | None = None  # The floor of δ or t, or the cap of N.
    shift: float | None = None

    @property
    def grows(self) -> bool:
        """Whether this is the schedule of N."""
        return self.group == "samples"


@dataclass(frozen=True)
class Context:
    """What the theorems' schedules depend on."""

    # Whether the algorithm's theorem lets the step fall.
    diminishing: bool
    # The logarithm of J at iteration k, once δ and t are settled.
    log_J: Callable[[int], float] = lambda k: math.inf


@dataclass(frozen=True)
class Curve:
    """A schedule: a value for each iteration k = 1, 2, …, between `floor` and `cap`."""

    formula: Callable[[int], float] = field(repr=False)
    text: str
    # The values go as k to this power in the long run, before the floor and the cap.
    order: float
    floor: float = 0.0
    cap: float = math.inf

    def __call__(self, k: int) -> float:
        try:
            return min(max(self.formula(k), self.floor), self.cap)
        except OverflowError:
            return self.cap

    @property
    def tail(self) -> float:
        """`order`, or 0 if the floor or the cap holds the values in the end."""
        held = self.floor > 0 if self.order < 0 else self.cap < math.inf
        return 0.0 if held else self.order


def bounded(spec: Spec, formula: Callable[[int], float], text: str, order: float) -> Curve:
    """The schedule of `formula` within the limit of `spec`. A growing N always has a cap."""
    if spec.grows:
        cap = spec.limit or min(max(10 * spec.first, 10_000), MOST_SAMPLES)
        return Curve(formula, f"min({cap:g}, {text})", order, cap=cap)
    text = f"max({spec.limit:g}, {text})" if spec.limit else text
    return Curve(formula, text, order, floor=spec.limit or 0.0)


def build(name: str, spec: Spec, context: Context) -> Curve:
    """The schedule in the module `name`, whose `KEYS` are the optional keys that it reads."""
    module = importlib.import_module(f"{__package__}.{name}")
    for key in ("exponent", "rate", "limit", "shift"):
        if getattr(spec, key) is not None and key not in module.KEYS:
            shown = {"limit": "cap" if spec.grows else "floor"}.get(key, key)
            raise InputError(f"{spec.group}.{shown} is not used by {spec.group}={name}.")
    return module.build(spec, context)
