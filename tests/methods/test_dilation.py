"""Space dilation, against published optima and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from reference import design, l1, minimum

from hjrun import LeastSquares, Regressor, Term, losses, penalties, solve
from hjrun.data import published

X, y = design(np.random.default_rng(0), 30, 6, 0.5)
A = np.random.default_rng(1).standard_normal((6, 6))
b = cp.Variable(6)
WORST = cp.sum_largest(cp.abs(X @ b - y), 5)


def worst(x):
    return np.sort(np.abs(x @ X.T - y), axis=-1)[..., -5:].sum(-1)


def only(inside, **keys):
    return Term(lambda u: np.where(inside(u), 0.0, np.inf), **keys)


@pytest.mark.parametrize(
    "problem",
    [published.chained_cb3(2), published.chained_lq(12), published.maxquad(), published.mxhilb(8)],
)
def test_published_problems_need_no_setting(problem):
    result = solve([Term(problem.function)], problem.start)
    assert result.success and result.algo == "dilation" and result.gap is None
    assert abs(problem.gap(result.fun)) < 1e-8


BESIDE = {
    "l1": ([penalties.l1(2.0)], 2 * cp.norm1(b), []),
    "linf": ([penalties.linf(5.0)], 5 * cp.norm_inf(b), []),
    "group": ([penalties.group(3.0, groups=[[0, 1, 2]], weight_power=0)], 3 * cp.norm(b[:3]), []),
    "gradient": ([LeastSquares(X, y)], cp.sum_squares(X @ b - y) / 2, []),
    "by entries": (
        [Term(lambda u: l1(u) ** 1.5, operator=X, blocks=1)],
        cp.sum(cp.abs(X @ b) ** 1.5),
        [],
    ),
    "by blocks": (
        [Term(lambda u: np.maximum(l1(u), u[..., 0] ** 2), operator=A[:2])],
        cp.maximum(cp.norm1(A[:2] @ b), cp.square(A[0] @ b)),
        [],
    ),
    "box away from the start": ([penalties.box(0.1, 0.3)], 0, [b >= 0.1, b <= 0.3]),
    "monotone": ([penalties.monotone()], 0, [cp.diff(b) >= 0]),
    "simplex": ([penalties.simplex()], 0, [b >= 0, cp.sum(b) == 1]),
    "equalities": ([penalties.equality(A[[0, 1, 0]], [1, 2, 1])], 0, [A[:2] @ b == [1, 2]]),
    "tip of a hidden cone": ([only(lambda x: (x @ A[:3].T <= 0).all(-1))], 0, [A[:3] @ b <= 0]),
    "hidden ball away from the start": (
        [only(lambda u: l1((u - 1) ** 2) <= 0.25, operator=A[:3])],
        0,
        [cp.norm(A[:3] @ b - 1) <= 0.5],
    ),
    "barrier": (
        [Term(lambda x: np.where(x.min(-1) > -1, -np.log(abs(x + 1)).sum(-1) / 100, np.inf))],
        -cp.sum(cp.log(b + 1)) / 100,
        [],
    ),
}


@pytest.mark.parametrize("name", BESIDE)
def test_a_black_box_beside_any_term(name):
    terms, cost, constraints = BESIDE[name]
    result = solve([Term(worst), *terms], np.zeros(6), algo="dilation")
    assert result.success
    assert result.fun == pytest.approx(minimum(WORST + cost, constraints), rel=3e-8)


def test_zeros_and_bounds_are_exact():
    x = solve([Term(worst), penalties.l1(4.0), penalties.box(-1, 0.2)], np.zeros(6)).x
    near = np.minimum(np.abs(x), np.abs(x - 0.2))
    assert (x == 0).any() and (x == 0.2).any() and not ((near > 0) & (near < 1e-6)).any()


def test_only_terms_with_no_slope_are_differenced():
    rows = []
    counted = Term(lambda u: rows.append(len(u)) or l1(u) ** 2, operator=np.ones((1, 40)))
    wide = np.random.default_rng(0).standard_normal((60, 40))
    result = solve([losses.huber(wide, wide[:, 0]), counted, penalties.l1(1.0)], algo="dilation")
    assert result.success and list(result.terms.values())[::2] == ["gradient", "subgradient"]
    # In x, each step would take 41 values.
    assert sum(rows) < 20 * result.nit


def test_a_tracked_term_is_known_by_its_values_alone():
    calls = []
    own = Term(l1, prox=lambda v, t: calls.append(t), gradient=None)
    result = solve([Term(worst), own], np.zeros(6), algo="dilation", prox="tracked")
    assert result.success and not calls


def test_an_optimum_of_zero_ends_the_run():
    result = solve([Term(lambda x: np.abs((x - 3) @ A).max(-1))], np.zeros(6))
    assert result.success and result.fun < 1e-12 and "zero but for rounding" in result.message


def test_single_precision_ends_in_a_stall_that_names_rounding():
    single = Term(lambda x: worst(x).astype(np.float32) + np.float32(100))
    result = solve([single], np.zeros(6))
    assert result.status == "max_iters" and "rounding" in result.message
    assert worst(result.x) == pytest.approx(minimum(WORST), abs=1e-3)


def test_no_minimum_and_no_interior_are_told_apart():
    falling = solve([Term(lambda x: np.abs(x @ A[:, :5]).max(-1) - x.sum(-1))], np.zeros(6))
    assert falling.status == "unbounded"
    walls = [Term(worst), penalties.box(1, 2), penalties.simplex()]
    assert "strictly inside" in solve(walls, np.zeros(6), algo="dilation").message


def test_the_estimators_follow_a_path_of_black_boxes():
    def tangled(u):
        return np.abs(u @ A).max(-1)

    model = Regressor(penalty=tangled, lam=[20.0, 5.0, 1.0], cv=2, fit_intercept=False).fit(X, y)
    best = minimum(cp.sum_squares(X @ b - y) / 2 + model.lam_ * cp.norm_inf(A.T @ b))
    ours = ((X @ model.coef_ - y) ** 2).sum() / 2 + model.lam_ * tangled(model.coef_)
    assert ours == pytest.approx(best, rel=1e-8)


def test_a_resumed_run_repeats_the_unbroken_one(hjrun, tmp_path):
    source = tmp_path / "own.py"
    source.write_text(
        "import numpy as np\ndef f(b):\n"
        "    return np.where(b.min(-1) < 0, np.inf, np.abs(np.diff(b) - 1).max(-1))\n"
    )
    words = ("problem=custom", f"problem.penalty={source}:f", "data.size=[20,5]", "figure=false")
    whole, first = hjrun(*words), hjrun(*words, "iters=40")
    resumed = hjrun(f"resume={first.folder}", "iters=5000")
    assert (whole.summary["algo"], whole.summary["status"]) == ("dilation", "converged")
    for key in ("objective", "iterations", "status"):
        assert resumed.summary[key] == whole.summary[key]
