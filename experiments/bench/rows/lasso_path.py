"""A LASSO path

Fifty values of λ, down to 0.02 of the least that gives the null model, each to the same gap.
"""

from collections.abc import Iterator
from functools import partial

import celer
import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.fitting.grid import Grid
from hjrun.fitting.model import Model
from hjrun.fitting.path import Path
from hjrun.fitting.prepare import prepare
from hjrun.settings import Settings
from hjrun.solver.plan import plan
from hjrun.status import Status
from hjrun.terms import catalogue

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
        model = Model(catalogue.loss("squared"), {"l1": catalogue.penalty("l1", lam=1.0)})
        prepared = prepare(model, Dataset(y, "simulated", X))
        path = Path(prepared, Grid(lams, "as listed"), partial(plan, settings=Settings()))
        path.advance()
        if any(point.status != Status.CONVERGED for point in path.points):
            raise RuntimeError(f"{label}: a fit of the path did not converge")
        found[:] = np.transpose([point.kept for point in path.points])

    def theirs(tol: float) -> Array:
        return celer.celer_path(columns, y, "lasso", alphas=lams / len(y), tol=tol, prune=1)[1]

    spent = median_time(ours, seconds(ours))
    limits = objectives(found) * (1 + GAP)
    peer = fastest(theirs, lambda B: bool((objectives(B) <= limits).all()), falling(1e-6))
    yield compared(label, spent, "celer", *peer)
    if other := adelie_lasso.timed(X, y, lams, limits):
        yield compared(label, spent, "adelie", other)
