"""The warning for terms that will be slow to sample."""

import warnings

import numpy as np
import pytest
from reference import l1

from hjrun import LeastSquares, Term, solve

Y = np.random.default_rng(0).standard_normal(600)


def tangled(u):
    return np.linalg.norm(u.cumsum(-1), axis=-1)


def said(function, size, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve([LeastSquares(None, Y[:size]), Term(function, **keys)], iters=1)
    return str(caught[0].message) if caught else None


def test_a_large_block_with_no_structure_is_warned_of_before_the_run():
    with pytest.warns(RuntimeWarning, match="block of 60 coordinates .* as its operator"):
        solve([LeastSquares(None, Y[:60]), Term(tangled)], iters=1, tol=0)


def test_a_long_closure_is_told_of_data():
    assert "blocks=1" in said(lambda z: np.logaddexp(0, Y * z).sum(-1), len(Y))


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (tangled, {"blocks": 6}),
        (l1, {}),
        (lambda u: np.sqrt(1 + l1(u * u)), {}),
        (lambda u: np.logaddexp.reduce(u, -1), {}),
    ],
)
def test_small_blocks_and_structure_need_no_advice(function, keys):
    assert said(function, len(Y), **keys) is None
