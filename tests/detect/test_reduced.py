"""Sums and norms that are found in terms with no closed form."""

import numpy as np
import pytest
from reference import l1

from hjrun import Term
from hjrun.detect.reduced import radial, refined
from hjrun.terms.user import bind

N = 12
Y, U = np.random.default_rng(0).uniform(0.5, 2, (2, N))
GROUPS = [[0, 5, 7], [1, 2], [3, 4, 6, 8, 9, 10, 11]]


def bound(function, **keys):
    return bind(Term(function, **keys), U, "f", "f")


def inside(condition):
    return np.where(condition, 0.0, np.inf)


def smooth_norm(u):
    return np.sqrt(1 + l1(u * u))


@pytest.mark.parametrize(
    "rows", [lambda z: np.exp(z) - Y * z, lambda z: inside(z > 0) - Y * np.log(np.abs(z) + 1e-300)]
)
def test_a_closure_is_split_into_its_rows(rows):
    parts = refined(bound(lambda z: rows(z).sum(-1), weight=3), U)
    rise = parts.block_values(2 * U) - parts.block_values(U)
    np.testing.assert_allclose(rise, 3 * (rows(2 * U) - rows(U)), atol=1e-12)
    assert parts.block_values(U).sum() == pytest.approx(3 * rows(U).sum()) and parts.verify(U)


def test_scattered_groups_are_found_and_are_radial():
    parts = refined(bound(lambda u: sum(smooth_norm(u[:, group]) for group in GROUPS)), U)
    assert [np.flatnonzero(parts.blocks.owner == k).tolist() for k in range(3)] == GROUPS
    values = radial(parts).at_radii(np.full((1, 3), -2.0), np.arange(3))
    np.testing.assert_allclose(values, np.sqrt(5))


def test_a_norm_may_be_centred_at_the_data():
    found = radial(bound(lambda u, y: smooth_norm(u - y), data=Y, blocks=4))
    np.testing.assert_array_equal(found.centre, Y)
    assert found.verify(U)


@pytest.mark.parametrize(
    "function",
    [
        lambda u: inside(l1(u) <= 30),
        lambda u: inside((u[:, 1:] >= 0).all(-1) & (u[:, 0] >= -u[:, 1])),
        lambda u: inside((np.diff(u) >= 0).all(-1)),
        lambda u: l1(u) + 1e-6 * l1(np.diff(u)),
        lambda u: smooth_norm(u * (1 + 1e-6 * Y)),
    ],
)
def test_coupled_coordinates_are_neither_split_nor_radial(function):
    assert refined(bound(function), U) is None and radial(bound(function)) is None
