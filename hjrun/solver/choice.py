"""What `algo=auto` runs."""

from hjrun.algorithms.request import Request


def candidates(request: Request) -> list[str]:
    """The algorithms to try, best first."""
    problem = request.problem
    solvable = all(
        term is problem.squares
        or (not term.direct and term.operator.matrix is not None and problem.start.size <= 2000)
        for term in problem.smooth
    )
    return ["drs" if solvable and problem.nonsmooth else "pgd"]
