"""Random small convex problems, against CVXPY."""

from itertools import chain

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import design, l1, minimum

from hjrun import LeastSquares, Term, solve


def within(inside, value=0.0):
    return np.where(inside, value, np.inf)


def decreasing(d):
    return np.linspace(1, 0.3, d)


# Each penalty as a function of blocks, and for CVXPY as a value and constraints.
PENALTIES = {
    "l1": (l1, lambda b: (cp.norm1(b), [])),
    "l2": (lambda x: np.linalg.norm(x, axis=-1), lambda b: (cp.norm2(b), [])),
    "max": (lambda x: np.abs(x).max(axis=-1), lambda b: (cp.norm_inf(b), [])),
    "fused": (lambda x: l1(np.diff(x)), lambda b: (cp.norm1(cp.diff(b)), [])),
    "exclusive": (lambda x: l1(x) ** 2, lambda b: (cp.norm1(b) ** 2, [])),
    "slope": (
        lambda x: -np.sort(-np.abs(x)) @ decreasing(x.shape[-1]),
        lambda b: (cp.dotsort(cp.abs(b), decreasing(b.size)), []),
    ),
    "box": (
        lambda x: within((np.abs(x) <= 0.4).all(axis=-1), l1(x)),
        lambda b: (cp.norm1(b), [cp.abs(b) <= 0.4]),
    ),
    "box without zero": (
        lambda x: within(((x >= 0.3) & (x <= 0.6)).all(axis=-1)),
        lambda b: (0, [b >= 0.3, b <= 0.6]),
    ),
    "increasing": (
        lambda x: within((np.diff(x) >= 0).all(axis=-1)),
        lambda b: (0, [cp.diff(b) >= 0]),
    ),
    "l1 ball": (lambda x: within(l1(x) <= 1), lambda b: (0, [cp.norm1(b) <= 1])),
}


@pytest.mark.parametrize("name", PENALTIES)
@settings(max_examples=5)
@given(
    seed=st.integers(0, 2**32),
    rows=st.integers(8, 30),
    blocks=st.integers(1, 4),
    size=st.integers(2, 7),
    correlation=st.sampled_from([0, 0.6, 0.95]),
    fraction=st.sampled_from([0.02, 0.2, 2]),
    scale=st.sampled_from([1e-4, 1, 1e5]),
)
def test_it_converges_to_the_optimum(name, seed, rows, blocks, size, correlation, fraction, scale):
    X, y = design(np.random.default_rng(seed), rows, blocks * size, correlation)
    lam, (penalty, modelled) = fraction * np.abs(y @ X).max(), PENALTIES[name]
    b = cp.Variable(blocks * size)
    values, constraints = zip(
        *(modelled(b[i : i + size]) for i in range(0, b.size, size)), strict=True
    )
    best = minimum(cp.sum_squares(X @ b - y) / 2 + lam * sum(values), chain(*constraints))

    # The same problem, with the variable in other units.
    term = Term(lambda x: penalty(x / scale), weight=lam, blocks=size)
    result = solve([LeastSquares(X / scale, y), term], seed=seed)
    x = result.x / scale
    reached = np.sum((X @ x - y) ** 2) / 2 + lam * penalty(x.reshape(-1, size)).sum()
    assert result.success and not result.warnings
    assert reached == pytest.approx(best, rel=1e-7, abs=1e-9)
