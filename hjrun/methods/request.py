"""A problem with its settings, as every method sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from hjrun.arrays import Array
from hjrun.detect import Detected, Structure
from hjrun.errors import IncompatibleError
from hjrun.settings import Settings
from hjrun.terms.counting import ValueCounter
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm

LEAST_GAP_TOL = 1e-9  # Rounding keeps a proof from going much further.
PAPER_STEP = 0.1  # Over L: the step of the paper's estimator, where none is given.


@dataclass(frozen=True)
class Request:
    """What is to be solved, and how.

    In `problem`, a term that is known by its values may be replaced by what was detected in them.
    Requests that derive from this one share its `structures` and its `counter`.
    """

    stated: Problem
    problem: Problem
    settings: Settings
    detecting: bool = True  # False once some detected structure has been rejected.
    probing: bool = True  # False if the functions were too dear to be examined before the run.
    structures: dict[BoundTerm, Structure] = field(default_factory=dict)
    counter: ValueCounter = field(default_factory=ValueCounter)

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Request":
        """The request for `problem`, in which every value of a tracked term is counted."""
        request = cls(problem, problem, settings)
        tracked = [term for term in problem.terms if request.kind(term) == "tracked"]
        if not tracked:
            return request
        terms = [request.counter.around(t) if t in tracked else t for t in problem.terms]
        counted = replace(problem, terms=terms)
        return replace(request, stated=counted, problem=counted)

    def with_detected_forms(self) -> "Request":
        """The request in which each sampled term has the best form that its values show."""
        terms = [
            self.structure(term).best_form if self.kind(term) == "tracked" else term
            for term in self.stated.terms
        ]
        if terms == list(self.stated.terms):
            return self
        return replace(self, problem=replace(self.stated, terms=terms))

    def reweighted(self, factor: float) -> "Request":
        """The request for all weights times `factor`. What was detected stays known."""
        problem = self.problem.reweighted(factor)
        stated = problem if self.stated is self.problem else self.stated.reweighted(factor)
        old, new = (*self.stated.terms, *self.problem.terms), (*stated.terms, *problem.terms)
        structures = {
            scaled: self.structure(term).scaled(scaled, factor)
            for term, scaled in zip(old, new, strict=True)
        }
        return replace(self, stated=stated, problem=problem, structures=structures)

    def structure(self, term: BoundTerm) -> Structure:
        """What the values of `term` show."""
        if term not in self.structures:
            self.structures[term] = Structure(term, self.start)
        return self.structures[term]

    def view(self, term: BoundTerm) -> BoundTerm:
        """A sampled term in the finest blocks that its values show, and as radii if it can be."""
        return self.structure(term).reduced if self.detecting else term

    @property
    def closed_forms(self) -> list[Detected]:
        """The terms in which a closed form was detected."""
        return [term for term in self.problem.terms if isinstance(term, Detected)]

    def kind(self, term: BoundTerm) -> str:
        """Which prox `term` gets: exact, hj or tracked. A smooth term is sampled only by name."""
        if term.found and term.has_prox:
            return "exact"
        default = "exact" if term.smooth else self.settings.prox
        if default == "auto" or (term.has_prox and not term.has_interior):
            default = "exact" if term.has_prox else "tracked"
        return self.settings.terms.get(term.name, default)

    def require_oracles(self, terms: Sequence[BoundTerm]) -> None:
        """Refuse a term that may not be sampled, and has neither a gradient nor a prox."""
        for term in terms:
            if self.kind(term) == "exact" and not (term.smooth or term.has_prox):
                raise IncompatibleError(f"The term '{term.name}' has no exact prox.")

    @cached_property
    def kinds(self) -> set[str]:
        """The kinds of prox among the terms that have no gradient."""
        return {self.kind(term) for term in self.problem.nonsmooth} or {self.settings.prox}

    @cached_property
    def paper(self) -> bool:
        """Whether the paper's estimator takes part."""
        return "hj" in self.kinds or "hj" in self.settings.terms.values()

    @property
    def all_exact(self) -> bool:
        """Whether no term is sampled."""
        return all(self.kind(term) == "exact" for term in self.problem.terms)

    @property
    def on_trial(self) -> bool:
        """Whether the method is what is being studied, so that its own last point is the result."""
        return self.paper or self.settings.own_algorithm is not None

    @property
    def automatic(self) -> bool:
        """Whether a splitting may choose, adapt and accelerate its own steps."""
        return self.settings.step is None and not self.paper

    @property
    def free(self) -> bool:
        """Whether any method may run: the choice is open, and the terms seem to be convex."""
        return self.open_choice and self.convex

    @property
    def open_choice(self) -> bool:
        """Whether no setting asks for a step, a sampler or a length of run."""
        settings = self.settings
        chosen = (settings.delta, settings.samples, settings.splitting, settings.accelerate)
        plain = all(key is None for key in chosen) and settings.covariance == "auto"
        return self.automatic and plain and settings.tol != 0

    @property
    def convex(self) -> bool:
        """False if a user's term is seen not to be convex, so that no gap would mean anything."""
        return not self.probing or all(self.structure(term).convex for term in self.stated.terms)

    @property
    def tol(self) -> float:
        """The tolerance. It is 0 for the paper's runs, which go through all their iterations."""
        default = 0.0 if self.paper else self.problem.tol
        return default if self.settings.tol is None else self.settings.tol

    @property
    def gap_tol(self) -> float:
        """The relative duality gap that counts as converged."""
        return max(self.tol, LEAST_GAP_TOL)

    @property
    def start(self) -> Array:
        """The flat starting point."""
        return self.problem.start.ravel()

    def step(self, multiple: float = 1.0, iteration: int = 1) -> float:
        """The user's step, or else `multiple` over the smooth terms' Lipschitz constant."""
        if self.settings.step is None:
            return (PAPER_STEP if self.paper else multiple) / self.problem.curvature
        t = self.settings.step(iteration)
        return t / self.problem.curvature if self.settings.relative_step else t

    def lifted(self, by_default: bool) -> bool:
        """Whether a splitting gives each term its own copy of the variable."""
        splitting = self.settings.splitting
        several = len(self.problem.terms) > bool(self.problem.squares)
        return several and (by_default if splitting is None else splitting == "lifted")

    def gradient_limit(self, multiple: float) -> float:
        """`multiple` over the Lipschitz constant, if that is known."""
        return multiple / self.problem.lipschitz if self.problem.lipschitz else float("inf")
