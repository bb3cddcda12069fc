"""A LASSO path

Fifty values of λ, down to 0.02 of the least that gives the null model, each to the same gap.
"""

from collections.abc import Iterator

import celer
import numpy as np

from hjrun.arrays import Array
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity
from hjrun.terms.penalties import L1
from hjrun.terms.problem import Problem

from .. import adelie_lasso
from ..designs import WIDE, Regression, design
from ..measuring import Row, compared, seconds
from ..race import GAP, falling, fastest, median_time


def run(quick: bool) -> Iterator[Row]:
    """The two wide designs."""
    for name in WIDE:
        yield from _rows(design(name, quick))


def _rows(data: Regression) -> Iterator[Row]:
    label, X, y = data
    lams, columns = data.largest * np.geomspace(1, 0.02, 50), data.by_columns()
    found = np.zeros((X.shape[1], len(lams)))

    def objectives(B: Array) -> Array:
        return 0.5 * ((X @ B - y[:, None]) ** 2).sum(axis=0) + lams * np.abs(B).sum(axis=0)

    def ours() -> None:
        terms = [SquaredLoss.of(X, y), L1(lams[0], Identity(len(found)))]
        solver = Solver.of(Problem(terms, np.zeros(len(found))), Settings())
        for k in range(len(lams)):
            run = Run(solver.reweighted(lams[k] / lams[k - 1]) if k else solver)
            run.advance()
            if run.status != "converged":
                raise RuntimeError(f"{label}: the solve at λ = {lams[k]:g} did not converge")
            found[:, k], solver = run.solution, run.solver

    def theirs(tol: float) -> Array:
        return celer.celer_path(columns, y, "lasso", alphas=lams / len(y), tol=tol, prune=1)[1]

    spent = median_time(ours, seconds(ours))
    limits = objectives(found) * (1 + GAP)
    peer = fastest(theirs, lambda B: bool((objectives(B) <= limits).all()), falling(1e-6))
    yield compared(label, spent, "celer", *peer)
    if other := adelie_lasso.timed(X, y, lams, limits):
        yield compared(label, spent, "adelie", other)
