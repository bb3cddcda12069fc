"""The exact prox of a sum of terms, for the sums that have one."""

from collections.abc import Callable, Sequence

from hjrun.prox.base import Embedded, Formula, Prox
from hjrun.prox.inner import Dykstra, Fista, OverlappingGroups
from hjrun.terms.bounds import Bounds
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.norms import L1, GroupNorms, NonNegative, NuclearNorm
from hjrun.terms.penalty.equality import Equality
from hjrun.terms.penalty.monotone import Monotone
from hjrun.terms.penalty.simplex import UnitSum
from hjrun.terms.term import BoundTerm


def joint_prox(terms: Sequence[BoundTerm]) -> Callable[[], Prox] | None:
    """A builder of the prox of the sum of `terms`, as a function of x, if one is known."""
    match terms:
        case [SquaredLoss() as loss, NuclearNorm(direct=True) as nuclear]:
            return lambda: Fista(loss, nuclear)
        case [GroupNorms(overlapping=True) as groups]:
            return lambda: OverlappingGroups(groups)
        case [GroupNorms(overlapping=True) as groups, L1(direct=True) as l1]:
            return lambda: OverlappingGroups(groups, l1)
        case [Monotone() | Equality() as one] | [NonNegative(), UnitSum() as one]:
            return lambda: Formula(lambda v, t: one.project(v))
        case [first, second] if all(term.direct and term.has_prox for term in terms):
            if first.operator.shape == second.operator.shape:
                return lambda: Embedded.around(_pair(first, second), first.operator)
    return None


def is_group_lasso(terms: Sequence[BoundTerm]) -> bool:
    """Whether `terms` are norms of groups of the variable's coordinates, and its ℓ1 norm."""
    match terms:
        case [GroupNorms(centre=None) as groups, L1(direct=True)]:
            return groups.operator.source is not None
    return False


def _pair(first: BoundTerm, second: BoundTerm) -> Prox:
    match first, second:
        # In one dimension, the prox on an interval is the clipped prox.
        case (L1() as l1, Bounds() as bounds) | (Bounds() as bounds, L1() as l1):
            return Formula(lambda v, t: bounds.prox(l1.prox(v, t), t))
        case GroupNorms(centre=None), L1():
            return Formula(lambda v, t: first.prox(second.prox(v, t), t))
    return Dykstra(first, second)
