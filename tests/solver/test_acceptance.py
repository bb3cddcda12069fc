"""Problems that are built to be `converged` at a wrong point, or with a gap that is no bound."""

import numpy as np
import pytest
from reference import l1
from scipy.optimize import linprog

from hjrun import LeastSquares, Regressor, Term, losses, penalties, solve

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def assert_honest(result, attainable, converges=True):
    excess = (result.fun - attainable) / abs(attainable)
    assert result.success or not converges
    assert excess <= 1e-7 or not result.success
    assert result.gap is None or excess <= result.gap + 1e-12


@pytest.mark.parametrize("algo", [None, "newton", "drs"])
def test_a_line_through_unix_times(algo):
    days = np.arange(40.0)
    y = 2 + days / 5 + np.random.default_rng(1).standard_normal(40)
    X = np.c_[1.6e9 + 86400 * days, np.ones(40)]
    result = solve([Term(lambda b: ((b @ X.T - y) ** 2).sum(-1))], [0, 0], algo=algo, iters=400)
    assert_honest(result, np.polyfit(days, y, 1, full=True)[1][0], converges=algo != "drs")


@pytest.mark.parametrize("digits", [6, 12])
def test_a_long_valley(digits):
    def valley(x):
        return 1 + abs(x[..., 0] - x[..., 1]) + abs(x.sum(-1) / 10**digits - 1)

    assert_honest(solve([Term(valley)], np.zeros(2)), 1.0, converges=digits == 6)


def test_a_valley_that_only_a_chain_of_kinks_shows():
    def chain(x):
        return 1 + np.maximum(abs(x[..., 0] - 1), abs(x[..., 1:] - 4 * x[..., :-1]).max(-1))

    assert_honest(solve([Term(chain)], np.zeros(12)), 1.0)


def test_a_valley_that_is_narrower_than_rounding():
    terms = [LeastSquares(None, np.arange(4.0)), penalties.fused(1e25)]
    assert_honest(solve(terms, algo="dilation"), 2.5, converges=False)


@pytest.mark.parametrize("built_in", [False, True])
def test_a_huge_start_is_no_exact_fit(built_in):
    y = np.arange(1.0, 5)
    own = [Term(lambda x: ((x - y) ** 2 + x**2).sum(-1) / 2)]
    terms = [LeastSquares(None, y), penalties.ridge(1.0)] if built_in else own
    assert_honest(solve(terms, np.full(4, 1e15)), y @ y / 4)


def test_parts_that_are_read_far_from_their_centre():
    c = 3e6 * np.arange(1, 5)
    result = solve([Term(lambda x: l1((x - c) ** 2)), Term(lambda x: l1(x - c - 1))], np.zeros(4))
    assert_honest(result, 3.0)


def test_a_norm_that_is_l1_but_along_the_dual():
    signs = np.random.default_rng(3).choice([-1.0, 1.0], 50)
    y = 0.97 * signs

    def with_atom(x):
        ends = np.concatenate([x * signs, 0 * x[..., :1]], axis=-1)
        return (l1(ends[..., None, :-1] - ends[..., None]) + 35 * abs(ends)).min(-1)

    result = solve([LeastSquares(None, y), Term(with_atom)])
    assert_honest(result, 25 * 0.7**2 + 35 * 0.27)


@pytest.mark.parametrize("penalty", [[], [penalties.l1(1e-3)]])
def test_two_columns_that_differ_in_their_last_digits(penalty):
    rng = np.random.default_rng(2)
    start, length = np.round(1.5e15 * rng.uniform(1, 1.001, 30)), rng.integers(1, 30, 30)
    X, y = np.c_[start, start + length], length + rng.standard_normal(30)
    result = solve([LeastSquares(X, y), *penalty], iters=600)
    assert_honest(result, ((length - y) ** 2).sum() / 2 + 2e-3, converges=False)


def test_columns_that_are_the_same_keep_their_gap():
    X = np.random.default_rng(0).standard_normal((30, 3))
    X = np.c_[X, X[:, 0] + X[:, 1]]
    result = solve([LeastSquares(X, np.cos(np.arange(30)))])
    assert result.success and result.gap < 1e-10


def test_a_response_far_from_zero():
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((40, 3)), np.ones(40)]
    y = X[:, 0] + rng.standard_t(3, 40) + 1e8
    best = -linprog(1e8 - y, A_eq=X.T, b_eq=np.zeros(4), bounds=(-1, 1)).fun
    assert_honest(solve([losses.absolute(X, y), penalties.l1(weights=[0, 0, 1e-12, 0])]), best)


def mcp(b):
    a = np.minimum(abs(b), 3)
    return (a - a * a / 6).sum(-1)


@pytest.mark.parametrize("algo", [None, "newton", "pgd"])
@pytest.mark.parametrize("y", [np.linspace(0.3, 12, 5), np.full(5, 0.1)])
def test_a_term_that_is_not_convex_has_a_warning_and_no_gap(algo, y):
    result = solve([LeastSquares(None, y), Term(mcp)], algo=algo, iters=300)
    assert result.gap is None and any("not convex" in text for text in result.warnings)
    if algo is None:
        firm = np.where(y > 3, y, 1.5 * np.maximum(y - 1, 0))
        assert result.success and result.x == pytest.approx(firm, abs=1e-3)


def test_a_bend_that_is_small_beside_x_is_reported():
    def wavy(x):
        u = x - 1e6
        return 1 + l1(u**2 + 2 * np.sin(3 * u) ** 2)

    result = solve([Term(wavy)], 1e6 + np.arange(3, 8), algo="dilation")
    assert result.gap is None and "is not convex" in result.warnings[-1]


def test_an_estimator_passes_on_that_its_loss_is_not_convex():
    X = np.random.default_rng(0).standard_normal((30, 2))
    with pytest.warns(UserWarning, match="not convex"):
        Regressor(loss=lambda z, y: np.log1p((z - y) ** 2), lam=0.1).fit(X, 5 * X[:, 0])


def test_a_tol_that_no_test_can_meet_is_named():
    result = solve([Term(lambda x: 1 + np.abs(x.cumsum(-1) - 1).max(-1))], np.zeros(3), tol=1e-13)
    assert result.success and "tol=1e-13" in result.warnings[0]
