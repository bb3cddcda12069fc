"""The references that the studies measure against, each checked by other means."""

import numpy as np
import pytest
from scipy.optimize import nnls

from hjrun.paper import bounds
from hjrun.paper.definition import Bounds
from hjrun.paper.fixed_point import residual_of
from hjrun.problems.nn_lasso import Config
from hjrun.runs.folder import read_trace


def test_the_fixed_point_residual_vanishes_at_the_minimiser_only():
    config = Config(lam=0.3)
    data = config.simulate(np.random.default_rng(0), (40, 20))
    X, y = data.X, data.y
    # On x ≥ 0 the penalty is linear, so it can be moved into the response.
    x = nnls(X, y - X @ np.linalg.solve(X.T @ X, np.full(20, 0.3)))[0]
    assert 0 < np.count_nonzero(x) < 20
    residual = residual_of(config.build(data), 0.3, 0.0025)
    assert residual(x) < 1e-9
    assert residual(x + 1) == pytest.approx(np.linalg.norm(X.T @ (X @ (x + 1) - y) + 0.3))


@pytest.mark.parametrize("delta", [1e-3, 0.1, 3])
def test_the_closed_form_integral_agrees_with_quadrature(delta):
    x, y = np.array([-2, -0.3, 0, 0.1, 0.6]), np.linspace(-15, 15, 300_001)[:, None]
    energy = 0.7 * np.abs(y) + (y - x) ** 2 / (2 * 0.5)
    density = np.exp((energy.min(axis=0) - energy) / delta)
    mean = (y * density).sum(axis=0) / density.sum(axis=0)
    np.testing.assert_allclose(bounds.integral(x, 0.7, 0.5, delta), mean, atol=1e-5)


def test_measurements_lie_under_the_bounds_and_are_kept_by_size(tmp_path):
    sizes = Bounds(dimension=4, repeats=10, samples=10_000)
    bounds.measure(sizes, tmp_path)
    assert bounds.measured(sizes, tmp_path)
    assert not bounds.measured(Bounds(), tmp_path)
    smoothing, sampling, weights = (read_trace(tmp_path / name) for name in bounds.TABLES)
    assert (smoothing["integral"] <= smoothing["bound"]).all()
    valid = np.isfinite(sampling["bound"])
    assert valid.any() and (sampling["sampled"][valid] <= sampling["bound"][valid]).all()
    assert (weights["unsplit"] <= weights["unsplit_bound"]).all()
    # A linear function of slope 2 has E[w²]/E[w]² = exp(4t/δ). The standard error is about 0.3%.
    assert weights["unsplit"][0] == pytest.approx(np.exp(4 * weights["ratio"][0]), rel=0.02)
