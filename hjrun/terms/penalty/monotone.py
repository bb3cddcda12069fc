"""β never falls, or never rises."""

from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.terms.bounds import Bounds
from hjrun.terms.operators import Differences
from hjrun.terms.penalty.base import Constraint, Space
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Constraint):
    decreasing: bool = False

    def terms(self, space: Space) -> list[BoundTerm]:
        if space.shape[0] < 2:
            raise InputError("The constraint monotone needs at least two coefficients.")
        return [Monotone(space, self.decreasing)]

    def formula(self) -> str:
        return "β₁ ≥ β₂ ≥ …" if self.decreasing else "β₁ ≤ β₂ ≤ …"


class Monotone(Bounds):
    """A sign on the differences down each column of β."""

    def __init__(self, space: Space, decreasing: bool) -> None:
        self.space, self.decreasing, steps = space, decreasing, Differences(space.shape[0], 1)
        plain = space.size == space.shape[0] and space.scale is None
        operator = steps if plain else space.through(steps.matrix, "monotone", unscaled=True)
        super().__init__("monotone", operator, *((-np.inf, 0.0) if decreasing else (0.0, np.inf)))

    def project(self, x: Array) -> Array:
        """An isotonic regression of each column."""
        from scipy.optimize import isotonic_regression

        out, space = x.copy(), self.space
        units = space.units.reshape(space.shape[0], -1)[:, 0]
        for column in out[: space.count].reshape(len(units), -1).T:
            fit = isotonic_regression(
                column / units, weights=units**2, increasing=not self.decreasing
            )
            column[:] = fit.x * units
        return out
