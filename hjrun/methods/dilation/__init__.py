"""Shor's r-algorithm on the whole objective, which is `algo=dilation`. It is not HJ-Prox.

`descent` has the step, `ellipsoid` the metric that a run begins with, and `method` the restarts and
the termination test. `objective` gives values and slopes, `constraints` removes equalities, and
`extension` continues the objective beyond its domain, from the centre that `feasibility` finds.
"""

from functools import partial

from hjrun.errors import IncompatibleError
from hjrun.methods.base import Builder
from hjrun.methods.dilation.method import Dilation
from hjrun.methods.request import Request

__all__ = ["Dilation", "prepare"]


def prepare(request: Request, name: str) -> Builder:
    """The method, unless a setting asks for what it chooses itself."""
    if request.paper:
        raise IncompatibleError("Space dilation takes no prox, so it cannot use hj.")
    if request.settings.step or request.settings.delta:
        raise IncompatibleError("Space dilation chooses its own step, and has no δ.")
    request.require_oracles(request.problem.terms)
    return partial(Dilation, request)
