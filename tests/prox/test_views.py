"""The tracked prox in views that compose, and of terms with data, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from reference import l1, minimum

from hjrun import Term
from hjrun.prox.base import Sampling
from hjrun.prox.tracked.prox import TrackedProx
from hjrun.runs.migration import from_format_1
from hjrun.stateful import restore, snapshot
from hjrun.terms.user import bind

RNG = np.random.default_rng(0)
V, Y = 3 * RNG.standard_normal((2, 20))
M, SQUARE = 3 * RNG.standard_normal((18, 17)), RNG.standard_normal((5, 5))
WEIGHTS = np.r_[np.inf, 0, np.ones(18)]


def l2(u):
    return np.linalg.norm(u, axis=-1)


def singular(u):
    return np.linalg.svd(u, compute_uv=False)


def barrier(u):
    values = np.linalg.eigvalsh(u + u.swapaxes(-1, -2)) / 2
    return np.where(values[..., 0] > 0, -np.log(np.abs(values) + 1e-300).sum(-1), np.inf)


def tracked(stated, v):
    start = np.eye(*v.shape) if v.ndim == 2 else np.zeros(len(v))
    term = bind(stated, start, "f", "f")
    return term, TrackedProx(term, start.ravel(), Sampling(), 0)


def cost(term, prox, v, calls=60):
    for _ in range(calls):
        point = prox(v.ravel(), 1.0)
    return term.outer(point) + np.sum((point - v.ravel()) ** 2) / 2


def least(formula, v):
    x = cp.Variable(v.shape)
    return minimum(formula(x) + cp.sum_squares(x - v) / 2)


SCHATTEN = Term(lambda u: l1(singular(u) ** 1.5))
# A term, an input, the name of its view, and the same problem on the numbers that the view sees.
CASES = [
    (
        Term(lambda u: l1(u) + 3 * l2(u)),
        V,
        "sorted sizes",
        lambda x: cp.norm1(x) + 3 * cp.norm(x),
        V,
    ),
    (Term(lambda u: 99 * l1(u**3) ** (1 / 3)), V, "sorted sizes", lambda x: 99 * cp.pnorm(x, 3), V),
    (Term(lambda u: np.logaddexp.reduce(u, -1)), V, "sorted entries", cp.log_sum_exp, V),
    (SCHATTEN, M, "parts of 1 of the singular values", lambda x: cp.sum(x**1.5), singular(M)),
    (
        Term(lambda u, m: l1(singular(u - m)) ** 2 / 99, data=2 * M),
        M,
        "sorted sizes of the singular values",
        lambda x: cp.norm1(x) ** 2 / 99,
        singular(M),
    ),
    (
        Term(lambda u: l1(l2(u)) ** 2 / 9),
        M,
        "sorted sizes of the groups' norms",
        lambda x: cp.norm1(x) ** 2 / 9,
        l2(M),
    ),
    (
        Term(barrier),
        SQUARE,
        "parts of 1 of the eigenvalues",
        lambda x: -cp.sum(cp.log(x)),
        np.linalg.eigvalsh(SQUARE + SQUARE.T) / 2,
    ),
    (Term(lambda u, y: l1(u - y), data=Y, blocks=1), V, "whole blocks", cp.norm1, V - Y),
    (Term(lambda u, y: l1(u - y), data=Y, blocks=10), V, "parts of 1", cp.norm1, V - Y),
    (
        Term(lambda u, y: l2(u - y), data=Y, blocks=10),
        V,
        "radii",
        lambda x: cp.norm(x[:10]) + cp.norm(x[10:]),
        V - Y,
    ),
]


@pytest.mark.parametrize(("stated", "v", "name", "formula", "seen"), CASES)
def test_each_view_reaches_the_prox(stated, v, name, formula, seen):
    term, prox = tracked(stated, v)
    assert cost(term, prox, v) == pytest.approx(least(formula, seen), rel=1e-8)
    assert prox.settled() and prox.views[0].name == name


def test_an_infinite_weight_holds_a_block_at_its_datum():
    _, prox = tracked(Term(lambda u, y: l1(u - y), data=Y, blocks=1, weight=WEIGHTS), V)
    for _ in range(60):
        point = prox(V, 1.0)
    assert point[0] == Y[0] and point[1] == pytest.approx(V[1])


def test_a_kink_inside_the_sorted_cone_falls_back_to_whole_blocks():
    term, prox = tracked(Term(lambda u: np.maximum(l1(u), 9 * np.abs(u).max(-1))), V)
    assert prox.views[0].name == "sorted sizes"
    cost(term, prox, V, calls=8)
    assert prox.views[0].name == "whole blocks"


def test_a_checkpoint_of_format_1_keeps_its_views():
    (term, old), (_, new) = tracked(SCHATTEN, M), tracked(SCHATTEN, M)
    old.composed = False
    cost(term, old, M, calls=2)
    saved = {k: a for k, a in snapshot([old]).items() if k != "0.composed"}
    assert not restore([new], from_format_1(saved, "pgd", product=False))
    assert new.views[0].name == "singular values"
    np.testing.assert_array_equal(new(M.ravel(), 1.0), old(M.ravel(), 1.0))
