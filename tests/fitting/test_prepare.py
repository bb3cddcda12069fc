"""Intercepts, weights, offsets and scales, on dense and sparse X."""

from dataclasses import replace

import numpy as np
import pytest
from composed import LOSSES, N, Reference, dataset, model, solved
from scipy import sparse

from hjrun.fitting import columns
from hjrun.fitting.model import Model
from hjrun.fitting.prepare import prepare
from hjrun.terms import catalogue


@pytest.fixture
def never_dense(monkeypatch):
    monkeypatch.setattr(columns, "SMALL", 0)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("thin", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
def test_any_point_has_the_same_objective_in_the_users_units(loss, thin, intercept, never_dense):
    data = dataset(loss, rows=True, thin=thin)
    if thin:
        data = replace(
            data, X=sparse.hstack([data.X[:, :-1], data.X[:, -1:].toarray() + 50], "csr")
        )
    stated = model(loss, "fused", "group", intercept=intercept, standardize=True)
    prepared = prepare(stated, data)
    x = 0.02 * np.random.default_rng(0).standard_normal(prepared.problem.start.size)
    fit = prepared.restore(x)
    value = Reference(stated, data).at(fit)[0]
    assert prepared.problem.objective(x) == pytest.approx(value, rel=1e-10)
    assert (fit.intercept is not None) == (intercept and loss != "cox")
    if loss != "cox":
        rows = stated.loss.rows(stated.linear(fit, data), stated.observed(data).y)
        total = (data.weights @ rows).sum() ** stated.loss.growth
        assert total == pytest.approx(prepared.problem.loss.value(x), rel=1e-10)


@pytest.mark.parametrize("loss", ["squared", "logistic", "cox"])
def test_whole_weights_repeat_rows(loss):
    data, counts = dataset(loss), np.arange(N) % 3
    stated = model(loss, "ridge", intercept=True, standardize=True)
    weighted = prepare(stated, replace(data, weights=counts.astype(float)))
    rows = np.repeat(np.arange(N), counts)
    repeated = prepare(stated, replace(data, X=data.X[rows], y=data.y[rows]))
    first, second = (p.restore(solved(p, tol=1e-10).solution) for p in (weighted, repeated))
    assert np.allclose(first.coefficients, second.coefficients, atol=1e-6)
    assert np.allclose(first.constant, second.constant, atol=1e-6)


@pytest.mark.parametrize("shape", [(30, 50), (50, 30)])
def test_sparse_columns_in_mixed_units_take_no_longer_than_dense(shape, never_dense):
    rng = np.random.default_rng(0)
    X = rng.random(shape) * (rng.random(shape) < 0.3) * 10 ** rng.uniform(-1, 4, shape[1])
    y = (X[:, :5] / X[:, :5].std(axis=0)).sum(axis=1) + 0.1 * rng.standard_normal(len(X))
    data = replace(dataset("squared"), X=X, y=y, weights=rng.uniform(0.5, 2, len(X)))
    stated = Model(penalties={"l1": catalogue.penalty("l1")}, intercept=True)
    dense, thin = (
        solved(prepare(stated, replace(data, X=matrix)), algo="drs")
        for matrix in (X, sparse.csr_array(X))
    )
    assert thin.status == "converged" and thin.iteration <= 1.5 * dense.iteration
    assert thin.objective == pytest.approx(dense.objective, rel=1e-8)
