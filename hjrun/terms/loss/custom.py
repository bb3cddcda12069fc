"""A function of the user's: function(z, y), elementwise."""

from contextlib import suppress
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

# The search for a row's least loss doubles or halves its step, so this covers 2^±100.
SEARCH_STEPS = 200
# A loss that falls below this has no least value.
UNBOUNDED = -1e20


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

    def least(self, y: Array) -> Array:
        """By compass search from z = 0 or z = y. Where it is unbounded, the value at that start."""
        function = source.function_of(self.function, "loss.function")
        levels, places = np.unique(y, return_inverse=True)

        def value(z: Array) -> Array:
            # The search may leave the range that the function was written for.
            with suppress(Exception), np.errstate(all="ignore"):
                found = np.asarray(function(z.copy(), levels.copy()), float)
                return np.where(np.isfinite(found), found, np.inf)
            return np.full(len(z), np.inf)

        z = np.where(value(levels) < value(0 * levels), levels, 0.0)
        start, step = value(z), np.ones(len(z))
        best = start
        for _ in range(SEARCH_STEPS):
            up, down = value(z + step), value(z - step)
            lower = np.minimum(up, down) < best
            z = z + lower * np.where(up < down, step, -step)
            best = np.minimum(best, np.minimum(up, down))
            # Outside the domain, only a longer step can find it.
            step = np.where(lower | np.isinf(best), 2 * step, step / 2)
        least = np.where(best > UNBOUNDED, best, start)
        return np.where(np.isfinite(least), least, 0.0)[places].reshape(y.shape)

    def formula(self, weight: str) -> str:
        return f"Σ {weight}{source.label(self.function)}(z, y)"
