"""Which prox fills each slot of a splitting. Nothing is built here."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from hjrun.errors import IncompatibleError
from hjrun.methods.request import Request
from hjrun.methods.splitting.algorithms.base import Slot, Split
from hjrun.prox.joint import joint_prox
from hjrun.terms.term import BoundTerm


class Filling(Enum):
    """The ways to fill a slot."""

    IDENTITY = auto()  # It has no term.
    LINEAR_SOLVE = auto()  # Least squares alone.
    HJ = auto()  # The paper's estimator, on the sum of its terms.
    SINGLE = auto()  # The prox of its one term.
    JOINT = auto()  # The exact prox of the sum.
    NESTED = auto()  # An inner DRS.
    SEPARATE = auto()  # A prox of each term in its own argument.
    PRODUCT = auto()  # Those, with the linear solve that ties them to one x.


class Assignment(NamedTuple):
    """How one slot is filled."""

    filling: Filling
    terms: Sequence[BoundTerm]


def assign(request: Request, split: Split) -> list[Assignment]:
    """The filling of each slot, or an IncompatibleError that says which has none."""
    for term in request.problem.smooth if split.gradient else ():
        if request.kind(term) != "exact":
            raise IncompatibleError(
                f"This algorithm takes the gradient of '{term.name}', so it cannot sample it."
            )
    return [Assignment(_filling(request, slot), slot.terms) for slot in split.slots]


def _filling(request: Request, slot: Slot) -> Filling:
    filling = _summed(request, slot.terms) if slot.form == "summed" else Filling[slot.form.upper()]
    if filling not in (Filling.HJ, Filling.JOINT):
        request.require_oracles(slot.terms)
    return filling


def _summed(request: Request, terms: Sequence[BoundTerm]) -> Filling:
    """The way to the prox of the sum of `terms`, as a function of x."""
    names = " + ".join(term.name for term in terms)
    if not terms:
        return Filling.IDENTITY
    if list(terms) == [request.problem.squares] and request.kind(terms[0]) == "exact":
        return Filling.LINEAR_SOLVE
    # A smooth term goes the way of the terms that it is summed with.
    kinds = {request.kind(t) for t in terms if not t.smooth or t.name in request.settings.terms}
    if kinds == {"hj"}:
        return Filling.HJ
    if "hj" in kinds:
        raise IncompatibleError(f"This algorithm needs one prox for {names}: all hj or none.")
    if len(terms) == 1 and terms[0].direct:
        return Filling.SINGLE
    if kinds == {"exact"} and joint_prox(terms):
        return Filling.JOINT
    if kinds != {"exact"} or request.settings.prox == "auto":
        return Filling.NESTED
    raise IncompatibleError(f"This algorithm needs the exact prox of {names}, which has none.")
