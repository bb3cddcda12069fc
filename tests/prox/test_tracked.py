import numpy as np
import pytest
from reference import SMALL, design, hj_integral, l1, small

from hjrun import InputError, LeastSquares, Term, solve
from hjrun.prox import inner
from hjrun.prox.base import Formula, Sampling
from hjrun.prox.tracked.cloud import CloudTracker
from hjrun.prox.tracked.prox import TrackedProx
from hjrun.terms import norms
from hjrun.terms.blocks import Blocks
from hjrun.terms.term import BoundTerm


def whole(f, size, weight=1.0):
    return BoundTerm("f", f, Blocks.consecutive((size,), size, weight))


def linf(x):
    return np.abs(x).max(axis=-1)


def fused(x):
    return l1(np.diff(x))


def tracked(terms, algo="drs", **settings):
    """The result of a splitting with the tracked estimator. `auto` would detect closed forms."""
    calls, estimate = [], TrackedProx.__call__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TrackedProx, "__call__", lambda *given: calls.append(1) or estimate(*given))
        result = solve(terms, algo=algo, **settings)
    assert calls
    return result


@pytest.mark.parametrize(
    ("f", "v"),
    [
        (l1, [0.3]),
        (l1, [0.9]),
        (linf, [0.4, -0.5]),
        (fused, [0.2, 0.5]),
        (lambda x: np.linalg.norm(x, axis=-1), [0.3, 0.4]),
        (lambda x: np.where(x[..., 0] + x[..., 1] >= 1e-4, 0.0, np.inf), [0.1, -0.3]),
    ],
)
def test_at_a_fixed_delta_it_is_the_hj_prox_integral(f, v):
    v, t, delta = np.array(v), 0.5, 0.1
    sampling = Sampling(delta=delta, samples=2000)
    prox = TrackedProx(whole(f, len(v)), 0 * v, sampling, 0)
    estimates = np.array([prox(v, t) for _ in range(120)])[20:]
    mean, _ = hj_integral(f, v, t, delta, 2001)
    error = estimates.std(axis=0) / np.sqrt(len(estimates))
    # The exact prox is at least 0.015 away in each case. The margin is for the grid and the tails.
    assert np.all(np.abs(estimates.mean(axis=0) - mean) < 5 * error + 2e-3)


@pytest.mark.parametrize("prox", ["hj", "tracked"])
@pytest.mark.parametrize("problem", SMALL)
def test_a_sampled_run_never_calls_a_penaltys_prox_or_gradient(hjrun, monkeypatch, problem, prox):
    def forbidden(*arguments):
        raise AssertionError("an exact prox or gradient was called")

    for term in (value for value in vars(norms).values() if hasattr(value, "has_prox")):
        monkeypatch.setattr(term, "prox", forbidden)
        if term is not norms.BoundTerm:
            monkeypatch.setattr(term, "gradient", forbidden)
    for solver in (inner.Dykstra, inner.Fista, inner.OverlappingGroups):
        monkeypatch.setattr(solver, "__call__", forbidden)
    words = (*small(problem), "algo=drs", "iters=20", "baseline=false")
    with pytest.raises(AssertionError, match="was called"):
        hjrun(*words, "prox=exact")
    monkeypatch.setattr(Formula, "__call__", forbidden)
    hybrid = ["prox.terms.l1=hj"] * (problem == "overlapping_group_lasso" and prox == "hj")
    run = hjrun(*words, f"prox={prox}", *hybrid)
    assert run.code == 0 and run.summary["evaluations"] > 0


@pytest.mark.parametrize("algo", [None, "drs", "pgd", "newton"])
@pytest.mark.parametrize("prox", ["tracked", {"own": "tracked"}], ids=["all", "by name"])
def test_a_users_own_prox_is_never_called_from_start_to_certificate(algo, prox):
    X, y = design(np.random.default_rng(0), 20, 8)
    calls = []

    def shrink(v, t):
        calls.append(t)
        return np.sign(v) * np.maximum(np.abs(v) - t, 0)

    terms = [LeastSquares(X, y), Term(l1, weight=3, prox=shrink, name="own")]
    sampled = solve(terms, algo=algo, prox=prox)
    assert sampled.success and sampled.nfev > 0 and not calls
    exact = solve(terms, algo="drs", prox="exact")
    assert calls and sampled.fun == pytest.approx(exact.fun, rel=1e-6)


@pytest.mark.parametrize("penalty", [l1, linf])
def test_scaling_y_and_the_weight_changes_nothing_but_the_scale(penalty):
    X, y = design(np.random.default_rng(0), 20, 12, 0.5)
    unit, tiny, huge = (
        tracked([LeastSquares(X, s * y), Term(penalty, weight=3 * s, blocks=3)])
        for s in (1, 1e-6, 1e7)
    )
    for result, scale in ((tiny, 1e-6), (huge, 1e7)):
        assert result.success and result.nit == pytest.approx(unit.nit, rel=0.3)
        np.testing.assert_allclose(result.x / scale, unit.x, atol=1e-6)


@pytest.mark.parametrize("penalty", [l1, linf])
@pytest.mark.parametrize(("response", "weight"), [(0, 1), (1, 1e4)])
def test_a_zero_input_or_solution_converges_to_zero(penalty, response, weight):
    X, y = design(np.random.default_rng(0), 20, 12)
    result = tracked([LeastSquares(X, response * y), Term(penalty, weight=weight, blocks=3)])
    assert result.success and np.abs(result.x).max() < 1e-12


def test_a_stall_is_reported_with_what_to_try():
    X, y = design(np.random.default_rng(0), 20, 16)
    result = solve([LeastSquares(X, y), Term(fused, weight=5)], samples=4)
    assert not result.success and result.nit < 10_000
    assert "Stalled" in result.message and "Try more samples" in result.message


def test_a_scalar_covariance_claims_nothing_on_a_kink():
    X, y = design(np.random.default_rng(0), 20, 5)
    result = solve([LeastSquares(X, y), Term(fused, weight=5)], covariance="scalar")
    assert not result.success and "prox.covariance=full" in result.message


def test_a_penalty_that_is_not_convex_gets_a_warning():
    X, y = design(np.random.default_rng(0), 20, 8)
    result = solve([LeastSquares(X, y), Term(lambda x: np.log1p(l1(x)), blocks=1)], algo="pgd")
    assert result.success and "not convex" in result.warnings[0]


def test_a_large_delta_never_counts_as_converged():
    X, y = design(np.random.default_rng(0), 20, 8)
    result = solve([LeastSquares(X, y), Term(l1, blocks=1)], delta=0.1, tol=1e-2, iters=300)
    assert result.residual < 1e-2 and not result.success


def test_a_cloud_that_froze_away_from_the_prox_is_not_settled():
    v, t = np.array([[3.0, 1.0, 0.5]]), np.ones(1)
    tracker = CloudTracker(lambda x, which: linf(x), 0 * v, Sampling(), np.random.default_rng(0))
    for _ in range(100):
        found = tracker(v, t)
    np.testing.assert_allclose(found, [[2, 1, 0.5]], atol=1e-4)
    assert tracker.settled()
    tracker.point, tracker.subgradient = found + 0.1, v - found - 0.1
    assert not tracker.settled()


def test_a_symmetry_that_fails_near_the_solution_is_dropped():
    corner = np.array([50.0, 50.0, 50.0])

    def nearly_radial(x):
        return np.linalg.norm(x, axis=-1) + np.maximum(1 - l1(x - corner), 0) * x[..., 0]

    prox = TrackedProx(whole(nearly_radial, 3, 1e-3), corner, Sampling(), 0)
    assert prox.views[0].name == "radii"
    prox(corner, 1.0)
    assert not prox.verify() and prox.views[0].name == "whole blocks"


@pytest.mark.parametrize("size", [6, 12, 60, 120])
def test_a_ball_is_not_mistaken_for_a_product_of_smaller_ones(size):
    ball = whole(lambda x: np.where(l1(x) <= 1.5, 0, np.inf), size)
    ball = TrackedProx(ball, np.zeros(size), Sampling(), 0)
    assert ball.views[0].name == "whole blocks"


@pytest.mark.parametrize(
    "inside",
    [lambda x: x.sum(axis=-1) == 0, lambda x: np.zeros(len(x), bool)],
    ids=["plane", "none"],
)
def test_a_constraint_with_no_interior_is_refused(inside):
    with pytest.raises(InputError, match="interior"):
        solve([LeastSquares(None, [1, 2, 4]), Term(lambda x: np.where(inside(x), 0, np.inf))])
