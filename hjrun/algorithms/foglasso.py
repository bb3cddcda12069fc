"""FoGLasso (Yuan, Liu and Ye 2011): FISTA with backtracking around an exact group prox."""

from typing import TYPE_CHECKING

from hjrun.algorithms.base import Algorithm
from hjrun.algorithms.pgd import ProximalGradient
from hjrun.errors import IncompatibleError

if TYPE_CHECKING:
    from hjrun.splitting.slots import Slots


def build(slots: "Slots") -> Algorithm:
    """It starts from a step that is too long, and lets backtracking find the right one."""
    problem = slots.problem
    if frozenset({"groups", "l1"}) not in problem.joint or slots.kinds != {"exact"}:
        raise IncompatibleError("FoGLasso is the exact method for group LASSO problems.")
    prox, t = slots.prox(problem.penalties), slots.step(10.0)
    return ProximalGradient(
        slots.gradient(), prox, slots.start, t, accelerate=True, f=problem.smooth_value
    )
