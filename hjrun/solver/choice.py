"""What `algo=auto` runs, and what takes over if that stalls."""

import math

from hjrun.algorithms import working_set
from hjrun.algorithms.request import Request
from hjrun.solver.newton.pieces import has_clouds, step_cost
from hjrun.terms.term import BoundTerm

# The costs are multiplications in one Newton step, of which a solve takes about so many.
NEWTON_STEPS = 40
# Up to these costs Newton's method goes first. Beside least squares, DRS is quick to converge.
BESIDE_SQUARES, OTHERWISE = 3e7, 2e10
# Beyond this it is no option.
DEAREST = 1e12
# What an iteration of a splitting costs for each entry of a matrix or a vector, and in overhead.
PER_ENTRY, PER_COORDINATE, PER_ITERATION = 20, 500, 1e6
# Stands for the `general` algorithms, which are put in order only if they are needed.
LATER = "general"


def candidates(request: Request) -> list[str]:
    """The algorithms to try, best first."""
    # Working sets seldom stall, and can end before the others' costs would have been estimated.
    return ["working_set", LATER] if working_set.suits(request) else general(request)


def general(request: Request) -> list[str]:
    """The algorithms that take any problem, best first."""
    splitting, cost = _splitting(request), step_cost(request) if request.free else math.inf
    if cost > DEAREST:
        return [splitting]
    limit, terms = OTHERWISE, request.problem.nonsmooth
    if request.problem.squares and splitting == "drs":
        limit = 0 if any(_opaque(request, term) for term in terms) else BESIDE_SQUARES
    return ["newton", splitting] if cost <= limit else [splitting, "newton"]


def _opaque(request: Request, term: BoundTerm) -> bool:
    """Whether Newton's method knows too little of the term's kinks to take long steps."""
    if request.kind(term) == "exact":
        return term.profile is None
    return has_clouds(request.view(term))


def patience(request: Request) -> float:
    """The iterations after which a splitting has spent what Newton's method would need."""
    cost = PER_ITERATION
    for operator in (term.operator for term in request.problem.terms):
        entries = getattr(operator, "entries", None)
        count = getattr(entries, "size", 0)
        cost += PER_ENTRY * count + PER_COORDINATE * operator.shape[0]
    return max(500, NEWTON_STEPS * step_cost(request) / cost)


def _splitting(request: Request) -> str:
    problem = request.problem
    solvable = all(
        term is problem.squares
        or (term.has_prox and request.automatic)
        or (not term.direct and term.operator.matrix is not None and problem.start.size <= 2000)
        for term in problem.smooth
    )
    return "drs" if solvable and problem.nonsmooth else "pgd"
