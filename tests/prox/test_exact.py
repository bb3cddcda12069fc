"""Each exact prox p must meet the three-point inequality against every other point z."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hjrun.data.dataset import Dataset
from hjrun.methods.splitting.lifted import LossProx
from hjrun.problems import multitask, nn_lasso, overlapping_group_lasso, sparse_group_lasso
from hjrun.prox.joint import joint_prox
from hjrun.terms.norms import TotalVariation
from hjrun.terms.operators import Identity, Stack

SIZE = 12


def problem_for(name, rng):
    X, weights = rng.standard_normal((7, SIZE)), rng.uniform(0, 2, 3)
    if name == "multitask":
        return multitask.Config("", None, None, *weights).build(Dataset(X[:, :3], "", X[:, 3:7]))
    if name == "nn_lasso":
        return nn_lasso.Config(lam=weights[0]).build(Dataset(X[:, 0], "", X))
    if name == "sparse":
        module, groups = sparse_group_lasso, np.split(rng.permutation(SIZE)[:11], [1, 5])
    else:
        module, groups = overlapping_group_lasso, [rng.permutation(SIZE)[:d] for d in (2, 5, 6)]
    data = Dataset(X[:, 0], "", X, dict(enumerate(groups)))
    return module.Config(lam1=weights[0], lam2=weights[1]).build(data)


def assert_is_prox(f, p, v, t, rng, slack):
    def cost(x):
        return f(x) + ((x - v) ** 2).sum() / (2 * t)

    assert np.isfinite(cost(p))
    for size in np.geomspace(1e-3, 3, 40):
        # Moving few coordinates, or along the point itself, stays on the kinks that p lies on.
        move = rng.standard_normal(len(v)) * (rng.random(len(v)) < 0.2) * rng.choice([0, 1])
        z = p + size * (move + rng.standard_normal() * p)
        assert cost(z) >= cost(p) + ((z - p) ** 2).sum() / (2 * t) - slack * (1 + cost(p))


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        *(("nn_lasso", terms) for terms in ("loss", "l1", "nonnegative", "l1 nonnegative")),
        *(("sparse", terms) for terms in ("groups", "groups l1")),
        *(("overlapping", terms) for terms in ("groups", "groups l1")),
        *(("multitask", terms) for terms in ("loss", "nuclear", "loss nuclear", "rows columns")),
    ],
)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), t=st.floats(0.01, 3))
def test_three_point_inequality(name, terms, seed, t):
    rng, names = np.random.default_rng(seed), frozenset(terms.split())
    problem, v = problem_for(name, rng), 2 * rng.standard_normal(SIZE)
    chosen = [term for term in problem.terms if term.name in names]
    if make := joint_prox(chosen):
        prox = make()
        # An inner solver is only as exact as its input is steady.
        prox(v, t)
    elif names == {"loss"}:
        prox = LossProx(problem.squares, Stack([Identity(SIZE)]), np.zeros(SIZE))
    else:
        prox = chosen[0].prox
    assert_is_prox(lambda x: sum(term.value(x) for term in chosen), prox(v, t), v, t, rng, 1e-7)


@given(seed=st.integers(0, 2**32), t=st.floats(0.01, 3))
@settings(max_examples=15)
def test_total_variation_in_its_differences(seed, t):
    rng, term = np.random.default_rng(seed), TotalVariation(0.7, (2, 3))
    v = rng.standard_normal(SIZE)
    assert_is_prox(term.outer, term.prox(v, t), v, t, rng, 1e-12)
