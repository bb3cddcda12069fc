"""Figure 4's yardsticks: two residuals of exact DYS, at the iterates of any method."""

from collections.abc import Callable
from pathlib import Path

from hjrun.arrays import Array, norm
from hjrun.methods.splitting.method import splitting_of
from hjrun.runs.folder import write_table
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.plan import Plan, plan
from hjrun.terms.problem import Problem

FILE = "fixed_point.csv"
AUTHORS_PPM_STEP = 0.003  # The step of the map with which the authors measure HJ-PPM.


def _displacement(problem: Problem, t: float, first: str) -> Callable[[Array], float]:
    """z ↦ ‖T(z) − z‖ for the map T of exact DYS, with the prox of the term `first` first."""
    settings = Settings(algo="dys", prox="exact", step=lambda k: t, first=(first,))
    exact = splitting_of(plan(problem, settings).build()).algorithm
    return lambda z: norm(exact.step(exact.initial._replace(z=z)).z - z)


def residual_of(problem: Problem, lam: float, t: float) -> Callable[[Array], float]:
    """x ↦ ‖T(z) − z‖/t for a non-negative LASSO, at x ≥ 0. It is zero exactly at the minimisers.

    T acts on a driving sequence, which PPM lacks. So z = x + tλ, which ℓ₁'s prox maps to x.
    """
    displacement = _displacement(problem, t, "l1")
    return lambda x: displacement(x + t * lam) / t


class Watched(Run):
    """A run on a non-negative LASSO that also takes both residuals of each recorded iterate.

    The authors' is ‖T(z) − z‖ with the projection first, at DYS's own z, and otherwise at z = x.
    """

    def __init__(self, plan: Plan, lam: float, t: float, path: Path) -> None:
        super().__init__(plan)
        self.path, self.is_dys = path, plan.algo == "dys"
        self.ours = residual_of(self.problem, lam, t)
        step = t if self.is_dys else AUTHORS_PPM_STEP
        self.authors = _displacement(self.problem, step, "nonnegative")

    def advance(self, pause: Callable[[Run], bool] = lambda run: False) -> None:
        rows: list[tuple[int, float, float]] = []

        def watch(run: Run) -> bool:
            if run.recorded > len(rows):
                x = run.current()[0].clip(min=0)
                z = splitting_of(run.method).state.z if self.is_dys else x
                rows.append((run.iteration, self.ours(x), self.authors(z)))
            return pause(run)

        super().advance(watch)
        write_table(self.path, ("iteration", "residual", "authors_residual"), rows)
