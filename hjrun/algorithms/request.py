"""What passes between the planner and an algorithm's module.

The module's `split(request)` says which terms go into which slots. The planner finds a prox for
each slot, and hands them to the module's `build(request, *proxes)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.structure import radial, refined
from hjrun.settings import Settings
from hjrun.terms.consistency import bends_down
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import UserTerm

# summed: one prox of the sum, as a function of x.
# separate: a prox of each term in its own argument, stacked.
# product: those, and the linear solve that ties the arguments to one x.
# smoothed: each term's prox with its Jacobian, and the linear solves of Newton's method.
# restricted: a maker of Newton's method for problems on some of the coordinates.
Form: TypeAlias = Literal["summed", "separate", "product", "smoothed", "restricted"]


class Slot(NamedTuple):
    """Terms that an algorithm takes together."""

    terms: Sequence[BoundTerm]
    form: Form = "summed"


class Split(NamedTuple):
    """How an algorithm divides a problem."""

    slots: Sequence[Slot]
    gradient: bool = False  # Whether the smooth terms are taken by their gradient.


@dataclass(frozen=True)
class Request:
    """A problem, and how it is to be solved."""

    problem: Problem
    settings: Settings
    # False once an audit has refuted some structure that the terms' values had shown.
    probing: bool = True

    def kind(self, term: BoundTerm) -> str:
        """Which prox `term` gets. A smooth term is not sampled unless it is named."""
        if term.found and term.has_prox:
            return "exact"
        default = "exact" if term.smooth else self.settings.prox
        if default == "auto" or (term.has_prox and not term.has_interior):
            default = "exact" if term.has_prox else "tracked"
        return self.settings.terms.get(term.name, default)

    def view(self, term: BoundTerm) -> BoundTerm:
        """A sampled term in the finest blocks that its values show, and as radii if it can be."""
        if self.probing and term.name not in self._views:
            parts = refined(term, term.operator.apply(self.start)) or term
            self._views[term.name] = (parts.blocks.largest > 1 and radial(parts)) or parts
        return self._views.get(term.name, term)

    @cached_property
    def _views(self) -> dict[str, BoundTerm]:
        return {}

    @cached_property
    def memo(self) -> dict[str, Any]:
        """What an algorithm's module has worked out about this request, by the module's name."""
        return {}

    @cached_property
    def kinds(self) -> set[str]:
        """The kinds of prox among the terms that have no gradient."""
        return {self.kind(term) for term in self.problem.nonsmooth} or {self.settings.prox}

    @cached_property
    def paper(self) -> bool:
        """Whether the paper's estimator takes part."""
        return "hj" in self.kinds or "hj" in self.settings.terms.values()

    @property
    def automatic(self) -> bool:
        """Whether the algorithm may choose, adapt and accelerate its own steps."""
        return self.settings.step is None and not self.paper

    @property
    def free(self) -> bool:
        """Whether no setting asks for a particular step, sampler or length of run."""
        settings = self.settings
        chosen = (settings.delta, settings.samples, settings.splitting, settings.accelerate)
        plain = all(key is None for key in chosen) and settings.covariance == "auto"
        return self.automatic and plain and settings.tol != 0 and self.convex

    @cached_property
    def convex(self) -> bool:
        """False if a user's term is seen to bend down, so that no gap would mean anything."""
        x = self.start if self.start.any() else np.cos(np.arange(len(self.start)))
        own = (term for term in self.problem.terms if isinstance(term, UserTerm))
        return not any(bends_down(term, x) for term in own)

    @property
    def tol(self) -> float:
        """The tolerance. It is 0 for the paper's runs, which go through all their iterations."""
        default = 0.0 if self.paper else self.problem.tol
        return default if self.settings.tol is None else self.settings.tol

    @property
    def start(self) -> Array:
        """The flat starting point."""
        return self.problem.start.ravel()

    def step(self, multiple: float = 1.0, iteration: int = 1) -> float:
        """The user's step, or else `multiple` over the smooth terms' Lipschitz constant."""
        if self.settings.step is None:
            return (0.1 if self.paper else multiple) / self.problem.curvature
        t = self.settings.step(iteration)
        return t / self.problem.curvature if self.settings.relative_step else t

    def ordered(self, terms: Sequence[BoundTerm], count: int) -> tuple[Slot, Slot]:
        """Two slots: the terms that the settings put first, or the first `count`, and the rest."""
        first = [term for term in terms if term.name in self.settings.first] or terms[:count]
        return Slot(first), Slot([term for term in terms if term not in first])

    def lifted(self, by_default: bool) -> bool:
        """Whether to give each term its own copy of the variable."""
        splitting = self.settings.splitting
        several = len(self.problem.terms) > bool(self.problem.squares)
        return several and (by_default if splitting is None else splitting == "lifted")

    def gradient_limit(self, multiple: float) -> float:
        """`multiple` over the Lipschitz constant, if that is known."""
        return multiple / self.problem.lipschitz if self.problem.lipschitz else float("inf")
