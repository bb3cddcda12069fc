"""`prox=tracked` beside the paper's method in PyTorch, beside `prox=exact`, and on 13,237 genes."""

import time
from collections.abc import Iterator

import numpy as np
import torch

from hjrun.runs.inputs import Inputs
from hjrun.settings import Settings

from .measuring import duration, finished, inputs, median_cost, optimum, row
from .torch_prox import torch_prox

SMALL_BLOCKS = ("lasso", "nn_lasso", "sparse_group_lasso", "trend_filtering", "tv")
LARGE_BLOCKS = ("multitask", "overlapping_group_lasso")


def run(quick: bool) -> Iterator[dict]:
    """The three comparisons."""
    rounds = 1 if quick else 5
    yield from _beside_the_paper(inputs("problem=lasso"), 100 if quick else 10_000, rounds)
    for name in (*SMALL_BLOCKS, *LARGE_BLOCKS)[: 1 if quick else None]:
        given = inputs(f"problem={name}")
        best = optimum(given.problem)
        ours, exact = (median_cost(given, best, rounds, prox=p) for p in ("tracked", "exact"))
        ratio, judged = ours.seconds / exact.seconds, name in SMALL_BLOCKS
        yield row(
            f"tracked beside exact, {name}",
            f"{ratio:.1f}× the time ({duration(ours.seconds)} and {duration(exact.seconds)})",
            "10×" if judged else "",
            ratio <= 10 if judged else None,
        )
    yield _genes(inputs("problem=overlapping_group_lasso", *["data.size=[30,200,9]"] * quick))


def _beside_the_paper(given: Inputs, iterations: int, rounds: int) -> Iterator[dict]:
    problem, best = given.problem, optimum(given.problem)
    X, y = (torch.tensor(array, dtype=torch.float32) for array in (given.data.X, given.data.y))
    torch.manual_seed(0)
    t, x, began = 0.085 / problem.curvature, torch.zeros(X.shape[1]), time.perf_counter()
    for k in range(1, iterations + 1):
        x = torch_prox(x - t * (X.T @ (X @ x - y)), t, max(0.01, 125_000 / k**2.00001))
    spent, evaluations = time.perf_counter() - began, 1000 * iterations
    gap = problem.objective(x.double().numpy()) / best - 1
    yield row("the paper's HJ-PGD in PyTorch, LASSO", f"gap {gap:.1e} after {duration(spent)}")
    variants: dict[str, dict] = {
        "its own choices": {},
        "plain PGD, step 1/L": {"algo": "pgd", "accelerate": False},
        "plain PGD, the paper's step": {"algo": "pgd", "step": lambda k: t},
    }
    for name, settings in variants.items():
        ours = median_cost(given, best, rounds, **settings)
        faster, fewer = spent / ours.seconds, evaluations / ours.evaluations
        yield row(
            f"tracked beside that, {name}",
            f"{faster:,.0f}× less time ({duration(ours.seconds)}), {fewer:,.0f}× fewer evaluations",
            "" if settings else "100× and 500×",
            None if settings else faster >= 100 and fewer >= 500,
        )


def _genes(given: Inputs) -> dict:
    reference = finished(given.config.build(given.data), Settings("foglasso", "exact"))
    began = time.perf_counter()
    ours = finished(given.problem, Settings())
    spent, gap = time.perf_counter() - began, ours.objective / reference.objective - 1
    correlation = np.corrcoef(ours.solution, reference.solution)[0, 1]
    nonzero = sum(reference.solution[g].any() for g in (given.data.groups or {}).values())
    return row(
        f"tracked beside FoGLasso, {given.data.shape[1]:,} simulated genes, {nonzero} live groups",
        f"gap {gap:.0e}, correlation {correlation:.6f}, {duration(spent)} "
        f"(FoGLasso: {duration(reference.seconds)})",
        "1e-4 and 0.999 within 180 s",
        gap <= 1e-4 and correlation >= 0.999 and spent <= 180,
    )
