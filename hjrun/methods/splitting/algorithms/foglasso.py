"""FoGLasso (Yuan, Liu and Ye 2011): FISTA with backtracking around an exact group prox."""

from hjrun.errors import IncompatibleError
from hjrun.methods.request import Request
from hjrun.methods.splitting.algorithms.base import Algorithm, Slot, Split
from hjrun.methods.splitting.algorithms.pgd import ProximalGradient
from hjrun.prox.base import Prox
from hjrun.prox.joint import is_group_lasso


def split(request: Request) -> Split:
    """The slots of PGD."""
    if not is_group_lasso(request.problem.nonsmooth) or request.kinds != {"exact"}:
        raise IncompatibleError("FoGLasso is the exact method for group LASSO problems.")
    return Split([Slot(request.problem.nonsmooth)], gradient=True)


def build(request: Request, prox: Prox) -> Algorithm:
    """It starts from a step that is too long, and lets backtracking find the right one."""
    problem, t = request.problem, request.step(10.0)
    return ProximalGradient(
        problem.gradient, prox, request.start, t, accelerate=True, f=problem.smooth_value
    )
