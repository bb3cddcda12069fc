"""Working sets: solve for the coordinates that may leave zero, check all, and add the violators."""

from hjrun.algorithms.base import Algorithm
from hjrun.algorithms.request import Request, Split
from hjrun.algorithms.working.roles import cast
from hjrun.algorithms.working.rounds import WorkingSet
from hjrun.errors import IncompatibleError


def suits(request: Request) -> bool:
    """Whether `algo=auto` should begin with this algorithm."""
    kinked = any(not term.smooth for term in request.problem.penalties)
    return request.free and kinked and _obstacle(request) is None


def split(request: Request) -> Split:
    """No slots: it takes every term by its traits."""
    if obstacle := _obstacle(request):
        raise IncompatibleError(obstacle)
    return Split([])


def build(request: Request) -> Algorithm:
    roles = cast(request.problem)
    assert roles is not None
    return WorkingSet(roles, request.start, request.tol)


def _obstacle(request: Request) -> str | None:
    if not request.automatic or any(request.kind(t) != "exact" for t in request.problem.terms):
        return "Working sets choose their own steps, and sample nothing."
    if cast(request.problem) is None:
        return "Working sets need a loss of Xx, and penalties on x of known form."
    return None
