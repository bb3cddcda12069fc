"""Answers that share no code with the product: CVXPY, and quadrature."""

import warnings

import cvxpy as cp
import numpy as np

# `data.size` for a quick run of each built-in problem.
SMALL = {
    "lasso": [20, 30],
    "nn_lasso": [20, 30],
    "sparse_group_lasso": [30, 12, 3],
    "overlapping_group_lasso": [20, 60, 5],
    "multitask": [12, 6, 3],
    "trend_filtering": [32],
    "tv": [8, 11],
}


def small(problem):
    return f"problem={problem}", f"data.size={SMALL[problem]}".replace(" ", "")


def minimum(objective, constraints=()):
    """The optimal value. The variables hold the minimiser afterwards."""
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return problem.value


def design(rng, n, p, correlation=0.0):
    """X with correlated neighbouring columns, and y from a few of them."""
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X, X[:, : -(-p // 3)].sum(axis=1) + 0.3 * rng.standard_normal(n)


def hj_integral(f, x, t, delta, nodes=801):
    """The mean and covariance of exp(−(f(y) + ‖y − x‖²/2t)/δ), on a grid in 1 or 2 dimensions."""
    reach = np.abs(x).max() + 8 * np.sqrt(delta * t)
    axes = [np.linspace(-reach, reach, nodes)] * len(x)
    y = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(x))
    cost = f(y) + ((y - x) ** 2).sum(axis=1) / (2 * t)
    w = np.exp((cost.min() - cost) / delta)
    return np.average(y, axis=0, weights=w), np.atleast_2d(np.cov(y.T, aweights=w))


def l1(x):
    return np.abs(x).sum(axis=-1)


def shows(figure, values):
    """Whether some line or image of `figure` is `values`. A grey image is clipped to [0, 1]."""
    values = np.ravel(values)
    lines = [line.get_ydata() for axes in figure.get_axes() for line in axes.lines]
    images = [image.get_array().ravel() for axes in figure.get_axes() for image in axes.images]
    return any(
        np.array_equal(drawn, values) or np.array_equal(drawn, values.clip(0, 1))
        for drawn in lines + images
    )
