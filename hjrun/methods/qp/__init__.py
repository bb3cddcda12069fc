"""Least squares with ℓ1 norms and linear constraints, as a quadratic program. It is `algo=qp`.

This is the interior-point method where nothing needs smoothing, sampling or a line search, so that
a step is little more than one factorisation. It takes banded and small systems, where the general
method's overhead would be most of the time.

`program` states the problem and bounds its optimum, `kkt` solves its systems, and `method` steps.
"""

from functools import partial

from hjrun.errors import IncompatibleError
from hjrun.methods.base import Builder
from hjrun.methods.qp.method import QuadraticProgramming
from hjrun.methods.qp.program import Program
from hjrun.methods.request import Request


def prepare(request: Request, name: str) -> Builder:
    """The method, if the problem is such a program."""
    if not request.automatic or request.settings.delta:
        raise IncompatibleError("The method for quadratic programs has no step, δ or samples.")
    if not (request.all_exact and (program := Program.of(request.problem))):
        raise IncompatibleError(
            "The method for quadratic programs needs least squares, beside ℓ1 norms, ridges and "
            "linear constraints, in a banded or small system."
        )
    return partial(QuadraticProgramming, request, program)
