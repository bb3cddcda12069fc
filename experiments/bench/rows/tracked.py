"""The paper's problems from values alone

`prox=tracked` beside `prox=exact`, each with the algorithm of its own choice, on the paper's
simulated problems. The last row is the paper's HJ-PGD in PyTorch, for its 10,000 iterations.
"""

import time
from collections.abc import Iterator
from functools import partial

import torch

from hjrun.runs.inputs import Inputs
from hjrun.settings import Settings
from hjrun.solver.loop import Run

from ..measuring import Row, duration, finished, inputs, times
from ..race import median_time
from ..torch_prox import torch_prox

PROBLEMS = "lasso nn_lasso sparse_group_lasso trend_filtering tv multitask overlapping_group_lasso"


def run(quick: bool) -> Iterator[Row]:
    """The seven problems, and the LASSO beside the paper's method."""
    for name in PROBLEMS.split()[: 1 if quick else None]:
        given = inputs(f"problem={name}")
        (ours, run), (exact, reference) = (_timed(given, prox) for prox in ("tracked", "exact"))
        apart = abs(run.objective / reference.objective - 1)
        ratio = f"{times(ours / exact)} the time; the objectives differ by {apart:.0e}"
        yield Row(name, duration(ours), f"exact: {duration(exact)}", ratio)
    yield _beside_the_paper(inputs("problem=lasso"), 100 if quick else 10_000)


def _timed(given: Inputs, prox: str) -> tuple[float, Run]:
    solve = partial(finished, given.problem, Settings(prox=prox))
    began = time.perf_counter()
    run = solve()
    return median_time(solve, time.perf_counter() - began), run


def _beside_the_paper(given: Inputs, iterations: int) -> Row:
    problem, (ours, run) = given.problem, _timed(given, "tracked")
    X, y = (torch.tensor(array, dtype=torch.float32) for array in (given.data.X, given.data.y))
    torch.manual_seed(0)
    t, x, began = 0.085 / problem.curvature, torch.zeros(X.shape[1]), time.perf_counter()
    for k in range(1, iterations + 1):
        x = torch_prox(x - t * (X.T @ (X @ x - y)), t, max(0.01, 125_000 / k**2.00001))
    spent = time.perf_counter() - began
    gap = problem.objective(x.double().numpy()) / run.objective - 1
    peer = f"PyTorch: {duration(spent)}, ending at a gap of {gap:.0e}"
    return Row("lasso", duration(ours), peer, f"{times(spent / ours)} as fast")
