"""A function of the user's: function(z, y), elementwise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms import checked, source
from hjrun.terms.loss.base import Loss, Observed
from hjrun.terms.loss.rowwise import Rows
from hjrun.terms.operators import Operator
from hjrun.terms.term import BoundTerm, Function


@dataclass
class Config(Loss):
    function: Any = None  # file.py:name or package.module:name, or in Python the function itself.

    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        term = Rows(self._checked(), operator, observed)
        term.known_convex = False
        y = term.data[:: max(1, len(term.data) // 8)]
        z = y + np.linspace(0.5, 1.5, len(y))
        alone = [term.function(z[i : i + 1], y[i : i + 1])[0] for i in range(len(y))]
        if not np.allclose(term.function(z, y), alone, rtol=1e-6, atol=0):
            raise InputError(
                f"{self._who} gives a row a value that depends on the other rows. It must work "
                "on each pair of z and y alone, with no sum or mean."
            )
        return term

    @property
    def _who(self) -> str:
        return f"The loss {source.label(self.function)}"

    def _checked(self) -> Function:
        function = source.function_of(self.function, "loss.function")
        return checked.values(function, 0, True, self._who, None)

    def rows(self, z: Array, y: Array) -> Array:
        return self._checked()(z, y)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}{source.label(self.function)}(z, y)"
