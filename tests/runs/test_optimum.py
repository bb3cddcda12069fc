"""A run of the paper's estimator is set beside the optimum, and says why it is far from it."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from reference import design, minimum


def test_a_run_that_hardly_moves_is_not_excused_by_its_baseline(hjrun):
    X, y = design(np.random.default_rng(0), 40, 3)
    X[:, 2] *= 1e4
    np.save("X.npy", X)
    np.save("y.npy", 10 * y)
    run = hjrun("data.X=X.npy", "data.y=y.npy", "prox=hj", "iters=300", "delta=constant")
    beta = cp.Variable(3)
    best = minimum(cp.sum_squares(X @ beta - 10 * y) / 2 + cp.norm1(beta))
    assert run.summary["optimum"]["objective"] == pytest.approx(best, rel=1e-6)
    assert abs(run.summary["baseline"]["gap"]) < 0.01
    assert f"this run is {run.summary['objective'] / best - 1:+,.2%} from it" in run.out
    assert "Neither this run nor its exact baseline moved" in run.err


def test_a_delta_that_ends_too_large_is_named(hjrun):
    run = hjrun("problem=lasso", "algo=pgd", "data.size=[40,60]", "iters=1000", "delta=geometric")
    assert f"δ = {125_000 * 0.99**999:.3g}, t = " in run.out and "N = 1,000" in run.out
    assert "δ ended too large" in run.err


def test_a_term_with_no_prox_gets_its_optimum_from_its_values(hjrun):
    X, y = design(np.random.default_rng(0), 20, 4)
    np.save("X.npy", X)
    np.save("y.npy", y)
    Path("my.py").write_text("def penalty(x):\n    return abs(x).max(axis=-1)\n")
    words = ("problem=custom", "problem.penalty=my.py:penalty", "prox=hj", "iters=5")
    summary = hjrun(*words, "data.X=X.npy", "data.y=y.npy").summary
    beta = cp.Variable(4)
    best = minimum(cp.sum_squares(X @ beta - y) / 2 + cp.norm_inf(beta))
    assert summary["baseline"] is None
    assert summary["optimum"]["objective"] == pytest.approx(best, rel=1e-6)
