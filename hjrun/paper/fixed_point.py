"""Figure 4's yardstick: the residual of exact DYS at the iterates of any method."""

from collections.abc import Callable
from pathlib import Path

from hjrun.arrays import Array, norm
from hjrun.runs.folder import write_table
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.terms.problem import Problem

FILE = "fixed_point.csv"


def residual_of(problem: Problem, lam: float, t: float) -> Callable[[Array], float]:
    """x ↦ ‖T(z) − z‖/t for the exact DYS map T of a non-negative LASSO, at x ≥ 0.

    T acts on a driving sequence, which PPM lacks. So z = x + tλ, which T's first prox maps to x.
    The residual is zero exactly at the minimisers.
    """
    exact = Solver.of(problem, Settings(algo="dys", prox="exact", step=lambda k: t)).algorithm

    def residual(x: Array) -> float:
        z = x + t * lam
        return norm(exact.step(exact.initial._replace(z=z)).z - z) / t

    return residual


class Watched(Run):
    """A run that also takes `measure` of each recorded iterate, off the clock."""

    def __init__(self, solver: Solver, measure: Callable[[Array], float], path: Path) -> None:
        super().__init__(solver)
        self.measure, self.path = measure, path

    def advance(self, pause: Callable[[Run], bool] = lambda run: False) -> None:
        rows: list[tuple[int, float]] = []

        def watch(run: Run) -> bool:
            if run.recorded > len(rows):
                rows.append((run.iteration, self.measure(run.current()[0].clip(min=0))))
            return pause(run)

        super().advance(watch)
        write_table(self.path, ("iteration", "residual"), rows)
