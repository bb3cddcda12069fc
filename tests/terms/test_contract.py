"""Every trait of every built-in term, against the term's values alone."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import logsumexp

from hjrun import losses, penalties
from hjrun.terms import catalogue
from hjrun.terms.imaging import Blur, Gradient
from hjrun.terms.norms import TotalVariation
from hjrun.terms.operators import Differences
from hjrun.terms.penalty.base import Space

N = 12
RNG = np.random.default_rng(0)
WEIGHTS, OFFSET = np.append(0, RNG.uniform(0.2, 3, N - 1)), RNG.standard_normal(N)
REAL, LABELS = RNG.standard_normal(N), np.arange(N) % 3
SURVIVAL = np.column_stack([RNG.integers(1, 6, N), np.arange(N) % 4 > 0])
LOSSES = {
    **dict.fromkeys(("squared", "absolute", "sqrt"), (REAL, {})),
    **dict.fromkeys(("logistic", "hinge"), (LABELS > 0, {})),
    **dict.fromkeys(("poisson", "multinomial"), (LABELS, {})),
    "tweedie": (1.3 * LABELS, {"power": 1.3}),
    "gamma": (np.exp(REAL), {}),
    "quantile": (REAL, {"q": 0.8}),
    "huber": (REAL, {"width": 0.7}),
    "cox": (SURVIVAL, {}),
    "custom": (REAL, {"function": lambda z, y: np.abs(z - y) ** 1.5}),
}
PENALTIES = [
    *(catalogue.penalty(name, lam=0.7) for name in ("l1", "ridge", "slope", "linf", "nuclear")),
    *(penalties.nonnegative(), penalties.simplex(), penalties.monotone(decreasing=True)),
    penalties.l1(0.7, weights=[0, 1, np.inf, 2]),
    penalties.group(0.7, groups=[[0, 2], [1]]),
    penalties.group(0.7, groups=[[0, 2], [1, 2, 3]]),
    penalties.fused(0.7, order=2),
    penalties.fused(0.7, edges=[[0, 3], [1, 3]]),
    penalties.box([-1, 0, 0.5, -np.inf], 1),
    penalties.equality(RNG.standard_normal((2, 4)), [1, 2]),
    penalties.custom(0.7, function=lambda u: np.abs(u).max(axis=1), block=3),
]


def loss_term(name, **rows):
    stated = getattr(losses, name)(None, LOSSES[name][0], **LOSSES[name][1], **rows)
    return stated.bind(np.zeros(stated.variable_shape))[0]


TERMS = {
    **{name: loss_term(name) for name in LOSSES},
    **{f"weighted {name}": loss_term(name, weights=WEIGHTS, offset=OFFSET) for name in LOSSES},
    **{
        f"{term.name} {i}": term.scaled(1.5)
        for i, penalty in enumerate(PENALTIES)
        for term in penalty.terms(Space((4, 3), intercepts=3, scale=np.array([1, 2, 0.5, 3])))
    },
    "cox in full": losses.cox(
        None,
        np.column_stack([SURVIVAL[:, 0] - 1 - np.arange(N) % 4, SURVIVAL]),
        ties="efron",
        strata=np.arange(N) < 4,
        weights=WEIGHTS,
        offset=OFFSET,
    ).bind(np.zeros(N))[0],
    "tv": TotalVariation(0.7, (2, 3)),
}


def having(trait):
    chosen = {name: term for name, term in TERMS.items() if trait(term)}
    return pytest.mark.parametrize("term", chosen.values(), ids=chosen)


def points(term, count=6):
    return 2 * np.random.default_rng(1).standard_normal((count, term.blocks.size))


def test_every_kind_is_covered():
    assert set(LOSSES) == set(catalogue.kinds("loss")) == set(losses.__all__)
    assert {p.name for p in PENALTIES} == set(catalogue.kinds("penalty")) == set(penalties.__all__)


@having(lambda term: True)
def test_values_agree_on_stacks_and_block_by_block(term):
    u = points(term)
    u[0] = term.prox(u[0], 1.0) if term.has_prox else u[0]
    alone = [term.outer(row) for row in u]
    assert np.isfinite(alone[0])
    assert np.allclose(term.outer(u), alone)
    x = np.random.default_rng(2).standard_normal((3, term.operator.shape[1]))
    assert np.allclose(term.value(x), [term.outer(term.operator.matrix @ row) for row in x])
    if term.profile is not None:
        arguments = term.blocks.arguments(u if term.centre is None else u - term.centre)
        assert np.allclose(term.profile(arguments).sum(axis=1), alone)


@having(lambda term: term.has_prox)
@pytest.mark.parametrize("t", [0.05, 1.0, 40.0])
def test_prox_by_the_three_point_inequality(term, t):
    rng = np.random.default_rng(2)
    for v in points(term):
        p = term.prox(v, t)
        moves = rng.standard_normal((60, len(v))) * (rng.random((60, len(v))) < 0.3)
        near = p + np.geomspace(1e-3, 3, 60)[:, None] * moves
        # Another prox is feasible, and lies on the kinks.
        others = np.array([*near, *(term.prox(z, 1e-3) for z in near), 0.99 * p, 1.01 * p])
        cost = term.outer(others) + ((others - v) ** 2 - (others - p) ** 2).sum(axis=1) / (2 * t)
        least = term.outer(p) + ((p - v) ** 2).sum() / (2 * t)
        assert np.isfinite(least) and (cost >= least - 1e-10 * (1 + abs(least))).all()


@having(lambda term: term.smooth)
def test_gradient_and_hessian_by_differences(term):
    h, eye = 1e-6, np.eye(term.blocks.size)
    for u in points(term):
        slopes = (term.outer(u + h * eye) - term.outer(u - h * eye)) / (2 * h)
        assert np.allclose(term.outer_gradient(u), slopes, atol=1e-6)
        changes = [term.outer_gradient(u + h * e) - term.outer_gradient(u - h * e) for e in eye]
        root = term.hessian_root(u)
        root = np.diag(root) if root.ndim == 1 else root
        assert np.allclose(root.T @ (root @ eye), np.array(changes) / (2 * h), atol=1e-6)
        if term.lipschitz is not None:
            product = root @ (term.operator.matrix @ np.eye(term.operator.shape[1]))
            assert np.linalg.norm(product, 2) ** 2 <= term.lipschitz * (1 + 1e-9)


@having(lambda term: term.has_prox or (term.smooth and term.blocks.count > 1))
def test_conjugate_by_fenchel_young(term):
    for v in points(term):
        u = v if term.smooth else term.prox(v, 1.0)
        dual = term.outer_gradient(u) if term.smooth else (v - u) * (1 - 1e-12)
        assert term.outer(u) + term.conjugate(dual) == pytest.approx(u @ dual, abs=1e-8)
        # Elsewhere, outside its domain too, it is no less than any affine minorant.
        far = np.concatenate([points(term, 30), [size * u for size in (0, 1, 1e3)], [1e3 * v]])
        for other in (2 * dual, -dual, v):
            assert term.conjugate(other) >= (far @ other - term.outer(far)).max() - 1e-6


@pytest.mark.parametrize(
    "name", ["logistic", "poisson", "tweedie", "gamma", "huber", "multinomial", "cox"]
)
@pytest.mark.parametrize("size", [1e3, 1e9])
def test_smooth_losses_stay_finite_far_out(name, size):
    term = TERMS[f"weighted {name}"]
    with np.errstate(all="raise", under="ignore"):
        for u in size * points(term):
            root = term.hessian_root(u)
            parts = [term.outer(u), term.outer_gradient(u), root if root.ndim == 1 else root @ u]
            assert all(np.isfinite(part).all() for part in parts)
            if term.has_prox:
                z = term.prox(u, size)
                step = (z - u + size * term.outer_gradient(z)) / (
                    1 + size * term.hessian_root(z) ** 2
                )
                assert np.abs(step).max() <= 1e-9 * size


def test_a_loss_near_zero_keeps_its_digits():
    sure = np.eye(3)[LABELS]
    assert TERMS["multinomial"].outer(60 * sure.ravel()) / np.exp(-60) == pytest.approx(2 * N)
    assert TERMS["logistic"].outer(np.where(LABELS, 60, -60)) / np.exp(-60) == pytest.approx(N)


def test_cox_is_breslows_weighted_sum():
    (times, events), z = SURVIVAL.T, 300 * REAL
    risks = [logsumexp(z + OFFSET, b=WEIGHTS * (times >= time)) for time in times[1:]]
    expected = (WEIGHTS * events)[1:] @ (risks - (z + OFFSET)[1:])
    assert TERMS["weighted cox"].outer(z) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "A",
    [Gradient((4, 3, 3)), Blur((5, 24), 0.8), Differences(9, 3, np.cumsum(WEIGHTS[1:10]))],
    ids=["gradient", "blur", "divided"],
)
def test_an_operators_matrix_and_kernel(A):
    columns = A.apply(np.eye(A.shape[1])).T
    assert sparse.issparse(A.matrix) and np.allclose(A.matrix.toarray(), columns, atol=1e-13)
    assert A.norm >= np.linalg.norm(columns, 2) - 1e-12
    if A.kernel is not None:
        assert np.allclose(columns @ A.kernel, 0)
        assert A.kernel.shape[1] == A.shape[1] - np.linalg.matrix_rank(columns)
