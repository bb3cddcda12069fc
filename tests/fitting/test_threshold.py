"""At the null model's factor CVXPY can do no better than that model, and just below it can."""

from dataclasses import replace

import numpy as np
import pytest
from composed import LOSSES, P, Reference, dataset, model, solved

from hjrun.data.dataset import Dataset
from hjrun.fitting.model import Model
from hjrun.fitting.null import NoNullModel
from hjrun.fitting.prepare import prepare
from hjrun.fitting.threshold import null_model
from hjrun.problems import trend_filtering, tv
from hjrun.terms import catalogue


@pytest.mark.parametrize(
    ("loss", "penalties", "rows"),
    [
        *((loss, "l1", True) for loss in LOSSES),
        ("hinge", "linf", False),
        ("absolute", "fused", True),
        ("multinomial", "fused", False),
        ("squared", "fused group", True),
        ("logistic", "group nonnegative", False),
        ("poisson", "slope", True),
        ("multinomial", "nuclear", False),
        ("huber", "fused box", False),
        ("cox", "linf ridge monotone", True),
        ("squared", "custom", False),
    ],
)
def test_the_factor_is_the_least_that_gives_the_null_model(loss, penalties, rows):
    data = dataset(loss, seed=1, rows=rows)
    stated = model(loss, *penalties.split(), intercept=True, standardize=rows)
    prepared = prepare(stated, data)
    null = null_model(prepared.problem)
    level = Reference(stated, data).at(prepared.restore(null.x))[0]
    above, below = (
        Reference(stated.scaled(s * null.factor), data).optimum() for s in (1.001, 0.98)
    )
    assert above == pytest.approx(level, rel=1e-7)
    assert below < level - 1e-6 * abs(level)


@pytest.mark.parametrize("loss", ["squared", "quantile"])
@pytest.mark.parametrize("kind", ["uneven signal", "image"])
def test_a_signal_turns_into_a_polynomial_and_an_image_flat(loss, kind):
    rng = np.random.default_rng(0)
    if kind == "image":
        problem, data = tv.Config(blur=0), Dataset(rng.standard_normal((5, 5)), "")
    else:
        times = np.cumsum(rng.uniform(0.2, 2, 25))
        problem, data = trend_filtering.Config(), Dataset(np.sin(times), "", positions=times)
    prepared = prepare(Model(catalogue.loss(loss), problem=problem), data)
    null = null_model(prepared.problem)
    level = prepared.problem.loss.value(null.x)
    above, below = (solved(prepared.scaled(s * null.factor)).objective for s in (1.01, 0.9))
    assert above == pytest.approx(level, rel=1e-5)
    assert below < level * (1 - 2e-5)
    if kind != "image":
        assert np.allclose(np.polyval(np.polyfit(times, null.x, 2), times), null.x)


def test_a_positive_group_norm_has_a_factor():
    def positive(u):
        return np.where((u < 0).any(axis=1), np.inf, np.linalg.norm(u, axis=1))

    data = dataset("squared", seed=2)
    penalty = catalogue.penalty("custom", function=positive, block=2)
    pull = (data.X.T @ data.y).reshape(P // 2, 2)
    assert pull.min() < 0 < pull.max()
    factor = null_model(prepare(Model(penalties={"own": penalty}), data).problem).factor
    assert factor == pytest.approx(np.linalg.norm(np.maximum(pull, 0), axis=1).max(), rel=1e-5)


@pytest.mark.parametrize("penalties", ["ridge", "box", "linf simplex", "custom"])
def test_some_penalties_have_none(penalties):
    stated = model("squared", *penalties.split())
    if penalties == "custom":
        square = replace(stated.penalties["custom"], function=lambda u: (u * u).sum(axis=1))
        stated = replace(stated, penalties={"custom": square})
    with pytest.raises(NoNullModel):
        null_model(prepare(stated, dataset("squared")).problem)
