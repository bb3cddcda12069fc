"""The planner: which algorithm runs, and how each term gets its prox. It builds nothing."""

import importlib
import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Literal, NamedTuple, TypeAlias

from hjrun import algorithms
from hjrun.algorithms.request import Request, Slot, Split
from hjrun.arrays import Array
from hjrun.errors import IncompatibleError, InputError, suggest
from hjrun.prox.joint import joint_prox
from hjrun.prox.structure import Learned, learned
from hjrun.settings import PROXES, Settings
from hjrun.solver.choice import LATER, candidates, general
from hjrun.solver.newton.pieces import has_clouds
from hjrun.terms.problem import Problem
from hjrun.terms.pulled import Pulled
from hjrun.terms.term import BoundTerm

_SUPPORT = ("balance", "base", "request", "working")
ALGORITHMS = [m.name for m in pkgutil.iter_modules(algorithms.__path__) if m.name not in _SUPPORT]
BEYOND_THE_PAPER = ("newton", "working_set")

# identity: no term. linear: least squares alone. paper: HJ-Prox of the sum. own: one term's prox.
# joint: the exact prox of the sum. nested: an inner DRS. The others are the slot's own forms.
Method: TypeAlias = Literal[
    "identity",
    "linear",
    "paper",
    "own",
    "joint",
    "nested",
    "separate",
    "product",
    "smoothed",
    "restricted",
]


class Assignment(NamedTuple):
    """How one slot is filled."""

    method: Method
    terms: tuple[BoundTerm, ...]


@dataclass(frozen=True)
class Plan:
    """All that is decided before the first iteration."""

    # The problem as it was given. In the request, terms whose structure was found are stand-ins.
    stated: Problem
    request: Request
    algo: str
    split: Split
    slots: tuple[Assignment, ...]
    # The algorithms that take over, in this order, if this one stalls.
    reserves: tuple[str, ...] = ()

    @property
    def module(self) -> ModuleType:
        """The algorithm's module."""
        return _module(self.algo)

    def with_algorithm(self, algo: str) -> "Plan":
        """The plan for the same request with `algo`, and the reserves that come after it."""
        if algo == self.algo:
            return self
        reserves = tuple(general(self.request)) if self.reserves == (LATER,) else self.reserves
        algo = reserves[0] if algo == LATER else algo
        later = reserves[reserves.index(algo) + 1 :] if algo in reserves else ()
        return _plan(self.stated, self.request, algo, later)

    def successor(self) -> "Plan | None":
        """The plan of the next algorithm in reserve, if there is one and it can take the terms."""
        try:
            return self.with_algorithm(self.reserves[0]) if self.reserves else None
        except IncompatibleError:
            return None

    @property
    def learned(self) -> list[Learned]:
        """The stand-ins that have a closed form."""
        return [term for term in self.request.problem.terms if isinstance(term, Learned)]

    @property
    def stood_in(self) -> bool:
        """Whether any term has a stand-in."""
        return self.stated is not self.request.problem

    def holds_at(self, x: Array) -> bool:
        """Whether the stand-ins agree with the terms' values at and around x."""
        return all(term.audit(term.operator.apply(x)) for term in self.learned)

    def sampled(self) -> "Plan":
        """The plan that relies on no structure that was found before the run."""
        request = Request(self.stated, self.request.settings, probing=False)
        return _first(self.stated, request)

    def reweighted(self, factor: float) -> "Plan":
        """This plan for all weights times `factor`."""
        request = replace(self.request, problem=self.request.problem.reweighted(factor))
        stated = self.stated.reweighted(factor) if self.stood_in else request.problem
        return _plan(stated, request, self.algo, self.reserves)


def plan(problem: Problem, settings: Settings) -> Plan:
    """The plan, or an IncompatibleError that lists the combinations that do work."""
    try:
        return first_plan(problem, settings)
    except IncompatibleError as error:
        plain = replace(settings, terms={}, splitting=None, dual="penalty")
        lines = [
            f"  prox={prox}: algo={', '.join(working)}"
            for prox in PROXES
            if (working := list(_working(problem, replace(plain, prox=prox))))
        ]
        asked = f"algo={settings.algo or 'auto'} with prox={settings.prox} cannot work here."
        raise IncompatibleError("\n".join([f"{asked} {error} These work:", *lines])) from None


def first_plan(problem: Problem, settings: Settings) -> Plan:
    """The plan, or an IncompatibleError that gives only the cause."""
    request, names = Request(problem, settings), [term.name for term in problem.terms]
    for name in settings.terms:
        if name not in names:
            raise InputError(
                f"The problem has no term '{name}'.{suggest(name, names)} "
                f"Its terms are {', '.join(names)}."
            )
    if request.paper and "tracked" in {*request.kinds, *settings.terms.values()}:
        raise IncompatibleError("One run cannot use both estimators, hj and tracked.")
    # The paper's algorithms keep the sampler, which is what they are asked for.
    if request.free and settings.algo in (None, *BEYOND_THE_PAPER):
        request = _with_structure(request)
    return _first(problem, request)


def _first(stated: Problem, request: Request) -> Plan:
    asked = request.settings.algo
    algo, *reserves = [asked] if asked else candidates(request)
    return _plan(stated, request, algo, tuple(reserves))


def _with_structure(request: Request) -> Request:
    """The request with a stand-in for each sampled term that has a better form than its own."""
    stated = request.problem.terms
    terms = [_stand_in(request, t) if request.kind(t) == "tracked" else t for t in stated]
    if terms == list(stated):
        return request
    return replace(request, problem=replace(request.problem, terms=terms))


def _stand_in(request: Request, term: BoundTerm) -> BoundTerm:
    if found := learned(term, term.operator.apply(request.start)):
        return found
    unknowns = len(request.start)
    tall = term.blocks.largest > unknowns and has_clouds(view := request.view(term))
    return Pulled(term) if tall and view.blocks.largest > unknowns else term


def _working(problem: Problem, settings: Settings) -> Iterator[str]:
    for algo in ALGORITHMS:
        try:
            first_plan(problem, replace(settings, algo=algo))
        except IncompatibleError:
            continue
        yield algo


def _module(algo: str) -> ModuleType:
    if algo not in ALGORITHMS:
        raise InputError(
            f"There is no algorithm '{algo}'.{suggest(algo, ALGORITHMS)} "
            f"Choose from {', '.join(ALGORITHMS)}."
        )
    return importlib.import_module(f"{algorithms.__name__}.{algo}")


def _plan(stated: Problem, request: Request, algo: str, reserves: tuple[str, ...]) -> Plan:
    split: Split = _module(algo).split(request)
    for term in request.problem.smooth if split.gradient else ():
        if request.kind(term) != "exact":
            raise IncompatibleError(
                f"This algorithm takes the gradient of '{term.name}', so it cannot sample it."
            )
    slots = tuple(Assignment(_method(request, slot), tuple(slot.terms)) for slot in split.slots)
    return Plan(stated, request, algo, split, slots, reserves)


def _method(request: Request, slot: Slot) -> Method:
    method = _summed(request, slot.terms) if slot.form == "summed" else slot.form
    for term in slot.terms if method not in ("paper", "joint") else ():
        if request.kind(term) == "exact" and not (term.smooth or term.has_prox):
            raise IncompatibleError(f"The term '{term.name}' has no exact prox.")
    return method


def _summed(request: Request, terms: Sequence[BoundTerm]) -> Method:
    """The way to the prox of the sum of `terms`, as a function of x."""
    names = " + ".join(term.name for term in terms)
    if not terms:
        return "identity"
    if list(terms) == [request.problem.squares] and request.kind(terms[0]) == "exact":
        return "linear"
    # A smooth term goes the way of the terms that it is summed with.
    kinds = {request.kind(t) for t in terms if not t.smooth or t.name in request.settings.terms}
    if kinds == {"hj"}:
        return "paper"
    if "hj" in kinds:
        raise IncompatibleError(f"This algorithm needs one prox for {names}: all hj or none.")
    if len(terms) == 1 and terms[0].direct:
        return "own"
    if kinds == {"exact"} and joint_prox(terms):
        return "joint"
    if kinds != {"exact"} or request.settings.prox == "auto":
        return "nested"
    raise IncompatibleError(f"This algorithm needs the exact prox of {names}, which has none.")
