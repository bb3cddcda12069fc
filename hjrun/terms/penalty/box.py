"""lower ≤ β ≤ upper."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hjrun.errors import InputError
from hjrun.terms.bounds import Bounds
from hjrun.terms.penalty.base import Constraint, Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Constraint):
    files: ClassVar = ("lower", "upper")

    # Each is one number, or one for each coefficient. Unset, there is no bound on that side.
    lower: Any = None
    upper: Any = None

    def terms(self, space: Space) -> list[BoundTerm]:
        if self.lower is None and self.upper is None:
            raise InputError("The box needs penalty.box.lower, penalty.box.upper or both.")
        lower = space.each(-np.inf if self.lower is None else self.lower, "penalty.box.lower")
        upper = space.each(np.inf if self.upper is None else self.upper, "penalty.box.upper")
        if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            j = int(empty.argmax())
            raise InputError(
                f"The box is empty: penalty.box.lower is {lower[j]:g} where upper is {upper[j]:g}."
            )
        return [Bounds("box", space.coefficients, lower * space.units, upper * space.units)]

    def formula(self) -> str:
        parts = (_written(self.lower, "lower"), "β", _written(self.upper, "upper"))
        return " ≤ ".join(filter(None, parts))


def _written(bound: Any, name: str) -> str:
    if bound is None:
        return ""
    return f"{float(np.ravel(bound)[0]):.6g}" if np.size(bound) == 1 else name
