"""A problem: a sum of terms, a starting point, and what is known about it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.errors import InputError
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.term import BoundTerm


@dataclass
class Problem:
    """Minimise the sum of `terms` over arrays shaped like `start`."""

    terms: Sequence[BoundTerm]
    start: Array
    # The names of the terms in the first prox slot of the paper's DRS, if not the loss alone.
    first_slot: frozenset[str] | None = None
    # Maps the paper's estimate into the constraint set, for reporting only.
    report: Callable[[Array], Array] | None = None
    # The default stopping tolerance.
    tol: float = 1e-7

    @cached_property
    def loss(self) -> BoundTerm | None:
        """The term that fits the data. Any term can have that role, and is then named for it."""
        return next((term for term in self.terms if term.name == "loss"), None)

    @cached_property
    def squares(self) -> SquaredLoss | None:
        """The least-squares term, which has fast paths, if there is one."""
        return next((term for term in self.terms if isinstance(term, SquaredLoss)), None)

    @cached_property
    def smooth(self) -> list[BoundTerm]:
        """The terms that have a gradient."""
        return [term for term in self.terms if term.smooth]

    @cached_property
    def nonsmooth(self) -> list[BoundTerm]:
        """The terms that have no gradient."""
        return [term for term in self.terms if not term.smooth]

    @cached_property
    def penalties(self) -> list[BoundTerm]:
        """The penalties and constraints: every term but the loss."""
        return [term for term in self.terms if term is not self.loss]

    def reweighted(self, factor: float) -> "Problem":
        """This problem with the weight of every penalty times `factor`."""
        return replace(self, terms=[t if t is self.loss else t.scaled(factor) for t in self.terms])

    def objective(self, x: Array) -> float:
        """The sum of all terms at the flat point `x`."""
        return float(sum(term.value(x) for term in self.terms))

    def trial_objective(self, x: Array) -> float:
        """The same at a point that may be far out, where a function that fails counts as inf."""
        try:
            value = self.objective(x)
        except (InputError, FloatingPointError, np.linalg.LinAlgError):
            return np.inf
        return np.inf if np.isnan(value) else value

    def smooth_value(self, x: Array) -> float:
        """The sum of the smooth terms at the flat point `x`."""
        return float(sum(term.value(x) for term in self.smooth))

    def gradient(self, x: Array) -> Array:
        """The gradient of the smooth terms at the flat point `x`."""
        if len(self.smooth) == 1:
            return self.smooth[0].gradient(x)
        return sum((term.gradient(x) for term in self.smooth), np.zeros_like(x))

    @cached_property
    def lipschitz(self) -> float | None:
        """A Lipschitz constant of `gradient`, if every smooth term states one."""
        constants = [term.lipschitz for term in self.smooth]
        return None if None in constants else sum(filter(None, constants))

    @cached_property
    def curvature(self) -> float:
        """The Lipschitz constant, or a secant estimate at the start for backtracking to correct."""
        if self.lipschitz is not None:
            return self.lipschitz or 1.0
        x = self.start.ravel()
        gradient = self.gradient(x)
        if not gradient.any():
            return 1.0
        move = gradient * (1e-4 * (abs(self.smooth_value(x)) or 1.0) / norm(gradient) ** 2)
        return norm(self.gradient(x - move) - gradient) / norm(move) or 1.0
