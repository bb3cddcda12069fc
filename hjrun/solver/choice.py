"""What `algo=auto` runs, and what takes over if that stalls.

The costs are multiplications, by default in one step of the interior-point method.
"""

import math

from hjrun.methods import dilation, interior
from hjrun.methods.request import Request
from hjrun.prox.base import Sampling
from hjrun.prox.tracked.prox import TrackedProx
from hjrun.terms.term import BoundTerm

NEWTON_STEPS = 40  # A solve by the interior-point method takes about so many steps.
FIRST_COST = 2e10  # Up to this cost, it goes before a splitting.
FIRST_COST_BESIDE_SQUARES = 3e7  # The same beside least squares, where DRS converges quickly.
CERTIFYING_COST = 2e9  # Up to this, it certifies a splitting's answer.
MOST_COST = 1e12  # Beyond this it is no option.
# For a whole solve by space dilation:
QUICK_DILATION_COST = 5e10  # some seconds, or about 200 unknowns;
MOST_DILATION_COST = 1e14  # some hours, beyond which it is no option.
LARGEST_SAMPLED = 16  # A splitting is slow to converge on a larger block with no structure.
# An iteration of a splitting costs so much:
COST_PER_ENTRY = 20  # for each entry of a matrix,
COST_PER_ROW = 500  # for each entry of a term's argument,
COST_PER_ITERATION = 1e6  # and in overhead.
LEAST_BUDGET = 500  # A splitting gets so many iterations before it gives way.
LARGEST_LIFTED = 2000  # With more unknowns, DRS does not factor a smooth term's matrix.


def general_methods(request: Request) -> list[str]:
    """The methods that take any problem, best first."""
    others = _by_structure(request)
    if not request.open_choice or dilation.solve_cost(request) > MOST_DILATION_COST:
        return others
    opaque = interior.opaque_terms(request)
    if not dilation_is_quick(request):
        large = any(_sampled_dimension(request, term) > LARGEST_SAMPLED for term in opaque)
        return ["dilation", *others] if large else [*others, "dilation"]
    # No other method would end with a gap, and so each would need it to confirm.
    if opaque or not request.convex:
        return ["dilation", *others]
    place = others.index("newton") + 1 if "newton" in others else len(others)
    return [*others[:place], "dilation", *others[place:]]


def instead_of_newton(request: Request) -> str:
    """What takes a term that the interior-point method was asked for, and cannot smooth."""
    return "dilation" if dilation_is_quick(request) else general_methods(request)[0]


def dilation_is_quick(request: Request) -> bool:
    """Whether space dilation takes no more than some seconds."""
    return dilation.solve_cost(request) <= QUICK_DILATION_COST


def _sampled_dimension(request: Request, term: BoundTerm) -> int:
    """How many coordinates of `term` a splitting would sample together."""
    size = request.view(term).blocks.largest
    if size <= LARGEST_SAMPLED or not request.detecting:
        return size
    start = term.operator.apply(request.start) - (0.0 if term.centre is None else term.centre)
    return TrackedProx(term, start, Sampling(), 0, lambda: request.view(term)).dimension


def _by_structure(request: Request) -> list[str]:
    """The interior-point method, if it can run, and a splitting."""
    splitting = _splitting(request)
    cost = interior.step_cost(request) if request.free else math.inf
    if cost > MOST_COST:
        return [splitting]
    limit = FIRST_COST
    if request.problem.squares and splitting == "drs":
        # With only a prox, it knows too little of a term's kinks to take long steps.
        exact = (term for term in request.problem.nonsmooth if request.kind(term) == "exact")
        limit = 0 if any(term.profile is None for term in exact) else FIRST_COST_BESIDE_SQUARES
        # A sampled prox gives no dual bound, so this solve would follow the splitting anyway.
        if limit and "tracked" in request.kinds:
            limit = CERTIFYING_COST
    return ["newton", splitting] if cost <= limit else [splitting, "newton"]


def splitting_budget(request: Request) -> float:
    """The iterations in which a splitting spends what the interior-point method would need."""
    cost = COST_PER_ITERATION
    for operator in (term.operator for term in request.problem.terms):
        entries = getattr(getattr(operator, "entries", None), "size", 0)
        cost += COST_PER_ENTRY * entries + COST_PER_ROW * operator.shape[0]
    return max(LEAST_BUDGET, NEWTON_STEPS * interior.step_cost(request) / cost)


def _splitting(request: Request) -> str:
    """DRS if every smooth term has a prox at hand, and otherwise PGD."""
    problem = request.problem
    small = problem.start.size <= LARGEST_LIFTED
    have_proxes = all(
        term is problem.squares
        or (term.has_prox and request.automatic)
        or (small and not term.direct and term.operator.matrix is not None)
        for term in problem.smooth
    )
    return "drs" if have_proxes and problem.nonsmooth else "pgd"
