"""Closed forms that are learned from values, against CVXPY and against the values themselves."""

import cvxpy as cp
import numpy as np
import pytest
from reference import minimum
from scipy import sparse

from hjrun import Term
from hjrun.detect.search import closed_form
from hjrun.terms.blocks import Blocks
from hjrun.terms.operators import Identity
from hjrun.terms.sorted import SortedL1
from hjrun.terms.user import bind

N, SHAPE = 24, (6, 4)
RNG = np.random.default_rng(0)
Y, W = 3 * RNG.standard_normal(N), RNG.uniform(0.2, 2, N)
SIGNS, M = np.sign(Y), Y.reshape(SHAPE)
RANKS = np.linspace(1, 0.3, N)
GROUPS = np.split(RNG.permutation(N), [2, 7, 8, 15])
ODD = np.where(np.arange(N) == 17, 0.999, 1.0)


def l1(u):
    return np.abs(u).sum(-1)


def l2(u):
    return np.linalg.norm(u, axis=-1)


def ranked(u):
    return np.sort(np.abs(u))[..., ::-1] @ RANKS[: u.shape[-1]]


def singular(u):
    return np.linalg.svd(u, compute_uv=False)


def inside(condition):
    return np.where(condition, 0.0, np.inf)


def huber(r, width):
    return np.where(np.abs(r) < width, r * r / (2 * width), np.abs(r) - width / 2).sum(-1)


def quantile(z, y):
    return np.maximum(0.9 * (y - z), 0.1 * (z - y)).sum(-1)


def cp_quantile(x):
    return cp.sum(cp.maximum(0.9 * (Y - x), 0.1 * (x - Y)))


def cp_ranked(x):
    return cp.dotsort(x, RANKS[: x.size])


def cp_groups(x):
    return sum((k + 1) * cp.norm(x[group]) for k, group in enumerate(GROUPS))


# Each term, with the same function in CVXPY: an expression, or a list of constraints.
VECTORS = {
    "l1": (Term(l1, weight=2), lambda x: 2 * cp.norm1(x)),
    "weights": (Term(l1, blocks=1, weight=W), lambda x: W @ cp.abs(x)),
    "held weights": (Term(lambda u: np.abs(u) @ W + 5), lambda x: W @ cp.abs(x) + 5),
    "one odd weight": (Term(lambda u: np.abs(u) @ ODD), lambda x: ODD @ cp.abs(x)),
    "quantile": (Term(quantile, data=Y, blocks=1), cp_quantile),
    "quantile in one block": (Term(quantile, data=Y), cp_quantile),
    "held quantile": (Term(lambda z: quantile(z, Y)), cp_quantile),
    "hinge": (
        Term(lambda z, y: np.maximum(1 - y * z, 0).sum(-1), data=Y, blocks=1),
        lambda x: cp.sum(cp.pos(1 - cp.multiply(Y, x))),
    ),
    "held tube": (
        Term(lambda z: np.maximum(np.abs(z - Y) - 0.7, 0).sum(-1)),
        lambda x: cp.sum(cp.pos(cp.abs(x - Y) - 0.7)),
    ),
    "box": (Term(lambda u: inside(((u >= 1) & (u <= 2.3)).all(-1))), lambda x: [x >= 1, x <= 2.3]),
    "signs but one": (Term(lambda u: inside((u[:, 1:] >= 0).all(-1))), lambda x: [x[1:] >= 0]),
    "square root": (Term(lambda z, y: l2(z - y), data=Y), lambda x: cp.norm(x - Y)),
    "held square root": (Term(lambda z: l2(z - Y)), lambda x: cp.norm(x - Y)),
    "ball": (Term(lambda z, y: inside(l2(z - y) <= 2), data=Y), lambda x: [cp.norm(x - Y) <= 2]),
    "groups": (Term(l2, blocks=GROUPS, weight=[1, 2, 3, 4, 5]), cp_groups),
    "held groups": (
        Term(lambda u: sum((k + 1) * l2(u[:, group]) for k, group in enumerate(GROUPS))),
        cp_groups,
    ),
    "slope": (Term(ranked, weight=3), lambda x: 3 * cp_ranked(cp.abs(x))),
    "held chebyshev": (Term(lambda z: 9 * np.abs(z - Y).max(-1)), lambda x: 9 * cp.norm_inf(x - Y)),
    "largest in groups": (
        Term(lambda u: np.abs(u).max(-1), blocks=GROUPS[:3], weight=[1, 4, 2]),
        lambda x: sum(w * cp.norm_inf(x[g]) for w, g in zip([1, 4, 2], GROUPS, strict=False)),
    ),
    "top 5": (Term(lambda u: np.sort(u)[:, -5:].sum(-1)), lambda x: cp.sum_largest(x, 5)),
    "range": (Term(lambda u: np.ptp(u, axis=-1), weight=9), lambda x: 9 * (cp.max(x) - cp.min(x))),
    "l1 ball": (Term(lambda u: inside(l1(u) <= 9)), lambda x: [cp.norm1(x) <= 9]),
    "slope ball": (Term(lambda u: inside(ranked(u) <= 9)), lambda x: [cp_ranked(cp.abs(x)) <= 9]),
    "excess": (Term(lambda u: np.maximum(l1(u) - 60, 0)), lambda x: cp.pos(cp.norm1(x) - 60)),
    "simplex": (
        Term(lambda u: inside((u >= 0).all(-1) & (np.abs(u.sum(-1) - N) <= 1e-9))),
        lambda x: [x >= 0, cp.sum(x) == N],
    ),
    "fused": (Term(lambda u: l1(u) + 3 * l1(np.diff(u))), lambda x: cp.norm1(x) + 3 * cp.tv(x)),
    "nearly rising": (
        Term(lambda u: l1(np.minimum(np.diff(u), 0)), weight=9),
        lambda x: 9 * cp.sum(cp.neg(cp.diff(x))),
    ),
    "rising": (Term(lambda u: inside((np.diff(u) >= 0).all(-1))), lambda x: [cp.diff(x) >= 0]),
    "falling to zero": (
        Term(lambda u: inside((np.diff(u) <= 0).all(-1) & (u >= 0).all(-1))),
        lambda x: [cp.diff(x) <= 0, x >= 0],
    ),
    "capped budget": (
        Term(lambda u: inside(((u >= -1) & (u <= 3)).all(-1) & (u.sum(-1) <= 2))),
        lambda x: [x >= -1, x <= 3, cp.sum(x) <= 2],
    ),
}
MATRICES = {
    "nuclear": (Term(lambda u: singular(u).sum(-1), weight=9), lambda x: 9 * cp.normNuc(x)),
    "spectral": (Term(lambda u: singular(u)[:, 0], weight=9), lambda x: 9 * cp.sigma_max(x)),
    "held nuclear": (Term(lambda u: singular(u - M).sum(-1)), lambda x: cp.normNuc(x - M)),
    "nuclear ball": (Term(lambda u: inside(l1(singular(u)) <= 9)), lambda x: [cp.normNuc(x) <= 9]),
    "spectral ball": (
        Term(lambda u, m: inside(singular(u - m)[:, 0] <= 9), data=M),
        lambda x: [cp.sigma_max(x - M) <= 9],
    ),
    "columns": (Term(lambda u: l1(l2(u.swapaxes(1, 2)))), lambda x: cp.sum(cp.norm(x, axis=0))),
    "sorted rows": (
        Term(lambda u: ranked(l2(u)), weight=9),
        lambda x: 9 * cp_ranked(cp.norm(x, axis=1)),
    ),
}
CASES = {name: (*case, (N,)) for name, case in VECTORS.items()}
CASES |= {name: (*case, SHAPE) for name, case in MATRICES.items()}


def learn(term, shape=(N,)):
    start = np.ones(shape)
    return closed_form(bind(term, start, "f", "f"), start.ravel())


def check_jacobian(term, v, t):
    jacobian, move = term.prox_jacobian(v, t), np.random.default_rng(2).standard_normal(len(v))
    jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
    change = (term.prox(v + 1e-6 * move, t) - term.prox(v - 1e-6 * move, t)) / 2e-6
    np.testing.assert_allclose(jacobian @ move, change, atol=1e-6)
    np.testing.assert_allclose(jacobian, jacobian.T, atol=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_the_closed_form_has_the_right_prox_conjugate_and_jacobian(name):
    stated, formula, shape = CASES[name]
    term, v = learn(stated, shape).scaled(0.5), 5 * np.random.default_rng(1).standard_normal(N)
    point = term.prox(v, 1.4)

    x = cp.Variable(shape)
    cost = formula(x)
    cost, constraints = (0, cost) if isinstance(cost, list) else (cost, [])
    best = minimum(0.7 * cost + cp.sum_squares(x - v.reshape(shape)) / 2, constraints)
    assert 1.4 * term.outer(point) + np.sum((point - v) ** 2) / 2 == pytest.approx(best, rel=1e-8)

    # A subgradient, a little within the domain of the conjugate, meets Fenchel's inequality.
    dual = (v - point) / 1.4
    conjugate = min(term.conjugate(dual), term.conjugate(dual * (1 - 1e-12)))
    assert term.outer(point) + conjugate == pytest.approx(dual @ point, rel=1e-9, abs=1e-9)
    assert term.block_values(point).sum() == pytest.approx(term.outer(point), rel=1e-13)
    assert term.verify(point)
    if term.profile is None:
        check_jacobian(term, v, 1.4)


def test_jacobians_of_a_wide_matrix_and_of_the_built_in_sorted_norm():
    v = 5 * np.random.default_rng(3).standard_normal(N)
    check_jacobian(learn(Term(lambda u: singular(u)[:, :2].sum(-1)), SHAPE[::-1]), v, 9.0)
    blocks = Blocks.regular(np.arange(20).reshape(2, 10), N, 1.0)
    check_jacobian(SortedL1("slope", RANKS[:10] ** 4, blocks, Identity(N)), v, 6.0)


NEAR_MISSES = {
    "narrow huber": Term(lambda u: huber(u, 1e-20)),
    "narrow huber about data": Term(lambda z, y: huber(z - y, 1e-9), data=Y, blocks=1),
    "narrow held huber": Term(lambda z: huber(z - Y, 1e-8)),
    "huber in one coordinate": Term(lambda u: l1(u[:, :-1]) + huber(u[:, -1:], 1e-9)),
    "faint ridge": Term(lambda u: l1(u) + 1e-25 * l2(u) ** 2),
    "power 1.01": Term(lambda u: l1(np.abs(u) ** 1.01)),
    "norm 1.01": Term(lambda u: l1(np.abs(u) ** 1.01) ** (1 / 1.01)),
    "logistic": Term(lambda z: np.logaddexp(0, -SIGNS * z).sum(-1)),
    "squared hinge": Term(lambda u: l1(np.maximum(1 - u, 0) ** 2), blocks=1),
    "capped": Term(lambda u: l1(np.minimum(np.abs(u), 3))),
    "l1 but for a pair": Term(lambda u: l1(u) + 1e-6 * np.abs(u[:, 3] - u[:, 7])),
    "slope but for a pair": Term(lambda u: ranked(u) + 1e-6 * np.abs(u[:, 3] - u[:, 7])),
    "largest but for a weight": Term(lambda u: np.abs(u * ODD).max(-1)),
    "ellipsoid": Term(lambda u: inside(l2(u * ODD) <= 1)),
    "cone": Term(lambda u: inside((u[:, 1:] >= 0).all(-1) & (u[:, 0] >= -u[:, 1]))),
    "rising but for a pair": Term(lambda u: inside((np.diff(u)[:, ODD[1:] == 1] >= 0).all(-1))),
    "fused but for a weight": Term(lambda u: l1(u) + np.abs(np.diff(u)) @ ODD[1:]),
    "subspace": Term(lambda u: inside(u[:, 0] == u[:, 1])),
    "simplex with one short": Term(lambda u: inside((u >= ODD - 1).all(-1) & (u.sum(-1) <= N))),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_a_near_miss_has_no_closed_form(name):
    assert learn(NEAR_MISSES[name]) is None


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e12])
@pytest.mark.parametrize("weight", [1e-9, 1e30])
def test_kinks_at_the_data_are_found_to_the_last_bit(scale, weight):
    y = scale * Y
    rows = Term(lambda z, y: weight * quantile(z, y), data=y, blocks=1)
    for stated in (rows, Term(lambda z: weight * quantile(z, y))):
        profile = learn(stated).profile
        np.testing.assert_array_equal(profile.knots[1], y)
        np.testing.assert_allclose(profile.slopes.T, [[-0.9 * weight, 0.1 * weight]] * N, 1e-15)


def test_a_far_kink_is_found_beside_an_exact_zero():
    profile = learn(Term(lambda u: l1(u) + l1(np.maximum(u - 1e12, 0)))).profile
    np.testing.assert_array_equal(profile.knots[:, 5], [-np.inf, 0, 1e12, np.inf])
    np.testing.assert_array_equal(profile.slopes[:, 5], [-1, 1, 2])


def test_data_that_are_weights_do_not_blur_a_kink():
    weights = np.geomspace(1e-9, 1e30, N)
    profile = learn(Term(lambda u, w: l1(w * (u - 1)), data=weights, blocks=1)).profile
    np.testing.assert_allclose(profile.knots[1], 1, 1e-15)


def test_infinite_and_zero_weights_fix_and_free_a_coordinate():
    term = learn(Term(l1, blocks=1, weight=[np.inf, 0, 1]), (3,))
    np.testing.assert_array_equal(term.prox(np.full(3, 5.0), 2.0), [0, 5, 3])


def test_the_audit_sees_what_the_probes_did_not():
    changed = []
    term = learn(Term(lambda u: l1(u) + bool(changed) * np.maximum(u[:, 0] - Y[0], 0)))
    changed.append(True)
    assert term.outer(Y) == pytest.approx(l1(Y), rel=1e-15)
    assert not term.verify(Y)


def test_a_long_l1_norm_takes_a_few_values_and_no_prox():
    rows = []

    def counted(u):
        rows.append(len(u))
        return l1(u)

    term = learn(Term(counted, prox=lambda v, t: pytest.fail("the prox was called")), (20_000,))
    assert term.blocks.count == 20_000 and sum(rows) < 30


def test_random_polylines_at_any_scale():
    found = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        scale, weight = 10 ** rng.uniform(-8, 12), 10 ** rng.uniform(-9, 30)
        kinks, (left, right) = scale * rng.standard_normal(3), weight * rng.random((2, 3))

        def f(u, kinks=kinks, left=left, right=right):
            return np.maximum(left * (kinks - u), right * (u - kinks)).sum(-1)

        if term := learn(Term(f, blocks=1), (2,)):
            found += 1
            np.testing.assert_allclose(
                term.profile.knots[1:-1, 0], np.sort(kinks), 0, 1e-12 * scale
            )
    assert found == 40
