"""Working sets: solve for the coordinates that may leave zero, check all, and add the violators.

For terms of known form, `method` has the outer loop and `optimality` its check. `decomposition`
sorts the terms, and `proximal_newton` solves each `restriction` through its `quadratic` models.
Along a path, `continuation`, its `corrector` and `interpolation` share the work of many weights.
With any other terms, `general` gives each restricted problem to the interior-point method.
"""

from functools import partial

from hjrun.errors import IncompatibleError
from hjrun.methods.base import Builder
from hjrun.methods.request import Request
from hjrun.methods.working_set.continuation import Continuation, suits_continuation
from hjrun.methods.working_set.decomposition import Decomposition, decompose
from hjrun.methods.working_set.general import GeneralWorkingSet, divide
from hjrun.methods.working_set.method import WorkingSet


def suits(request: Request) -> bool:
    """Whether `algo=auto` should try this method first."""
    return request.free and any(not term.smooth for term in request.problem.penalties)


def continuation_of(request: Request) -> Continuation | None:
    """What can follow the path of this problem for many weights at once, if any."""
    allowed = request.settings.algo == "working_set" or (not request.settings.algo and request.free)
    parts = _of_known_form(request) if allowed else None
    return Continuation(request, parts) if parts and suits_continuation(request, parts) else None


def _of_known_form(request: Request) -> Decomposition | None:
    return decompose(request.problem) if request.all_exact else None


def prepare(request: Request, name: str) -> Builder:
    """The method for terms of known form if it can take them, or else the general one."""
    if not request.automatic or request.settings.delta:
        raise IncompatibleError("Working sets choose their own steps and δ, and cannot use hj.")
    if parts := _of_known_form(request):
        return partial(WorkingSet, request, parts)
    if division := divide(request):
        request.require_oracles(request.problem.terms)
        return partial(GeneralWorkingSet, request, division)
    raise IncompatibleError("Working sets need a loss of Xx, and a penalty with a kink at zero.")
