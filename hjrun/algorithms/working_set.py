"""Working sets: solve for the coordinates that may leave zero, check all, and add the violators.

Terms of known form have a solver of their own, in `working.rounds`. With any others, the restricted
problems go to Newton's method, in `working.general`.
"""

from hjrun.algorithms.base import Algorithm
from hjrun.algorithms.request import Request, Slot, Split
from hjrun.algorithms.working import general, roles
from hjrun.algorithms.working.rounds import WorkingSet
from hjrun.errors import IncompatibleError


def suits(request: Request) -> bool:
    """Whether `algo=auto` should begin with this algorithm."""
    kinked = any(not term.smooth for term in request.problem.penalties)
    return request.free and kinked and _cast(request) is not None


def split(request: Request) -> Split:
    """No slot if the terms are taken by their traits, and otherwise one for Newton's method."""
    if not request.automatic or request.settings.delta:
        raise IncompatibleError("Working sets choose their own steps and δ, and cannot use hj.")
    if (parts := _cast(request)) is None:
        raise IncompatibleError(
            "Working sets need a loss of Xx, and a penalty with a kink at zero."
        )
    return Split(
        [] if isinstance(parts, roles.Roles) else [Slot(request.problem.terms, "restricted")]
    )


def build(request: Request, *newton: general.Factory) -> Algorithm:
    parts = _cast(request)
    if isinstance(parts, general.Cast):
        return general.Screening(request, parts, *newton)
    assert parts is not None
    return WorkingSet(parts, request.start, request.tol)


def _cast(request: Request) -> roles.Roles | general.Cast | None:
    """The terms by their parts, which are worked out once for a request."""
    if __name__ not in request.memo:
        exact = all(request.kind(term) == "exact" for term in request.problem.terms)
        request.memo[__name__] = (exact and roles.cast(request.problem)) or general.cast(request)
    return request.memo[__name__]
