"""Losses with penalties, against CVXPY, scikit-learn and statsmodels.

Each loss and each penalty is met at least once, and a seeded share of the other pairs too. With
ALL_PAIRS=1 in the environment, every pair is.
"""

import os
import random
from itertools import cycle, product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from composed import LOSSES, PENALTIES, N, Reference, compare, dataset, model, solved
from sklearn.linear_model import LogisticRegression, PoissonRegressor, QuantileRegressor

import hjrun
from hjrun.fitting.model import Fit, Model
from hjrun.fitting.prepare import prepare
from hjrun.terms import catalogue

SUITED = [pair for pair in product(LOSSES, PENALTIES) if pair != ("cox", "nuclear")]
EVERY = [(*pair, prox) for pair in SUITED for prox in ("auto", "tracked")]
COVERING = [*zip(cycle(LOSSES), PENALTIES, cycle(("auto", "tracked")))]
SHARE = 1.0 if os.getenv("ALL_PAIRS") else 0.1  # All of them take about a minute.
# Each case has its own seed, so a new loss or penalty leaves the others' draws as they are.
CASES = [c for c in EVERY if c in COVERING or random.Random(" ".join(c)).random() < SHARE]


@pytest.mark.parametrize(("loss", "penalty", "prox"), CASES)
def test_a_pair_agrees_with_cvxpy(loss, penalty, prox):
    run, gap, violation = compare(loss, penalty, prox, seed=SUITED.index((loss, penalty)))
    assert run.status == "converged"
    assert gap <= 1e-7 and violation <= 1e-8


def fitted(data, loss, penalties, **keys):
    terms = {name: catalogue.penalty(name, lam=lam) for name, lam in penalties.items()}
    prepared = prepare(Model(catalogue.loss(loss, **keys), terms, intercept=True), data)
    return prepared.restore(solved(prepared).solution)


@pytest.mark.parametrize("loss", ["logistic", "multinomial", "poisson", "quantile"])
def test_a_fit_agrees_with_scikit_learn(loss):
    data, tight = dataset(loss), {"solver": "newton-cholesky", "tol": 1e-12}
    if loss == "quantile":
        fit = fitted(data, loss, {"l1": 0.7}, q=0.77)
        peer = QuantileRegressor(quantile=0.77, alpha=0.7 / N)
    else:
        fit = fitted(data, loss, {"ridge": 2.0})
        counts = loss == "poisson"
        peer = (
            PoissonRegressor(alpha=2 / N, **tight) if counts else LogisticRegression(C=0.5, **tight)
        )
    peer.fit(data.X, data.y)
    assert np.allclose(fit.coefficients, peer.coef_.T.squeeze(), atol=1e-5)
    assert np.allclose(fit.intercept, peer.intercept_, atol=1e-5)


def test_cox_with_tied_times_agrees_with_statsmodels():
    from statsmodels.duration.hazard_regression import PHReg

    data = dataset("cox")
    times, events = data.y.T
    assert len(set(times)) < N / 2
    peer = PHReg(times, data.X, events, ties="breslow").fit()
    assert np.allclose(fitted(data, "cox", {}).coefficients, peer.params, atol=1e-5)


@pytest.mark.parametrize("penalty", ["simplex", "monotone", "equality", "l1 box"])
def test_constraints_have_exact_proxes_for_pgd(penalty):
    data, stated = (
        dataset("huber"),
        model("huber", *penalty.split(), intercept=True, standardize=True),
    )
    run = solved(prepare(stated, data), algo="pgd", prox="exact", iters=3000)
    assert run.objective == pytest.approx(Reference(stated, data).optimum(), rel=1e-7)


def test_solve_takes_labels_frames_and_one_penalty_twice():
    data = dataset("logistic")
    X, y = pd.DataFrame(data.X), pd.Series(np.where(data.y, "ill", "well"))
    halves = [hjrun.penalties.fused(0.5), hjrun.penalties.fused(0.5)]
    result = hjrun.solve([hjrun.losses.logistic(X, y, positive="ill"), *halves])
    value = Reference(model("logistic", "fused"), data).at(Fit(result.x))[0]
    assert value == pytest.approx(Reference(model("logistic", "fused"), data).optimum(), rel=1e-7)
    assert set(result.terms) == {"loss", "fused", "fused_2"}
    with pytest.raises(hjrun.InputError, match="missing"):
        hjrun.solve([hjrun.losses.logistic(X, y.where(y.index > 0))])


def test_a_distance_is_not_taken_for_a_group_norm():
    y = dataset("sqrt").y[:6]
    terms = [hjrun.losses.sqrt(None, y), hjrun.penalties.l1(0.5)]
    x = cp.Variable(6)
    best = cp.Problem(cp.Minimize(cp.norm(x - y) + 0.5 * cp.norm1(x))).solve(cp.CLARABEL)
    assert hjrun.solve(terms, algo="ppm", prox="exact").fun == pytest.approx(best, rel=1e-6)
