import numpy as np
import pytest
from reference import design, l1
from scipy.special import expit, xlogy

from hjrun import InputError, LeastSquares, Term, solve

X, y = design(np.random.default_rng(0), 25, 8, 0.5)
LOSS, SIGNS = LeastSquares(X, y), np.sign(y)


def logistic(z):
    return np.logaddexp(0, -SIGNS * z).sum(axis=-1)


def slope(z):
    return -SIGNS * expit(-SIGNS * z)


def shrink(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


@pytest.mark.parametrize("blocks", [None, 4, [[0, 1, 2], [2, 3]]])
@pytest.mark.parametrize(
    "value",
    [
        lambda b: l1(b) + np.linalg.norm(b),
        lambda b: l1(b) + 1e-4 * np.sum(b**2),
        lambda b: l1(b) + np.abs(b).max(),
        lambda b: l1(b - b.mean()),
        lambda b: l1(b) + np.where(np.abs(b).max() <= 0.5, 0, np.inf),
    ],
)
def test_a_forgotten_axis_is_refused(value, blocks):
    with pytest.raises(InputError, match="depends on the other rows"):
        solve([LOSS, Term(value, blocks=blocks)])


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (Term(logistic, operator=X, gradient=lambda z: -slope(z)), "a gradient"),
        (Term(logistic, operator=X, gradient=lambda z: slope(z) / 25), "a gradient"),
        (Term(logistic, operator=X, gradient=lambda z: 0 * z), "a gradient"),
        (Term(logistic, operator=X, weight=2, gradient=lambda z: 2 * slope(z)), "a gradient"),
        *(
            (Term(l1, weight=w, prox=lambda v, t, w=w: shrink(v, w * t)), "a prox")
            for w in (1e-4, 0.5, 2, 20, 1e4)
        ),
        (Term(l1, blocks=np.repeat([0, 1], 4)), "labels or sizes"),
        (Term(l1, blocks=[3, 5]), "labels or sizes"),
    ],
)
def test_a_likely_slip_is_named_before_the_run_and_in_its_result(term, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        result = solve([LOSS, term], algo="pgd", step=1e-3, iters=1)
    assert cause in result.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "term",
    [
        Term(logistic, operator=X, weight=1e-6, gradient=slope),
        Term(lambda z: logistic(z).astype(np.float32), operator=X, gradient=slope),
        Term(l1, gradient=np.sign),
        Term(lambda b: 0 * l1(b), gradient=np.zeros_like),
        Term(lambda b: np.cos(9 * b).sum(axis=-1), gradient=lambda b: -9 * np.sin(9 * b)),
        # The value is clipped outside the domain, and the gradient is not.
        Term(lambda b: -np.log(np.maximum(b, 1e-9)).sum(axis=-1), gradient=lambda b: -1 / b),
        *(Term(l1, weight=w, prox=shrink) for w in (0, 1e-8, 1e8)),
        Term(l1, prox=lambda v, t: shrink(v, 1.01 * t)),
        Term(lambda b: np.where(b.min(axis=-1) < 0, np.inf, 0), prox=lambda v, t: v.clip(0)),
        Term(lambda b: l1(b.astype(np.float32) @ X.T.astype(np.float32))),
        Term(lambda b: np.where(b < 0, np.inf, xlogy(abs(b), abs(b))).sum(axis=-1), blocks=2),
        Term(l1, blocks=range(1, 8)),
    ],
)
def test_sound_terms_pass_in_silence(term):
    result = solve([LOSS, term], np.ones(8), algo="pgd", step=1e-4, iters=1)
    assert not any("match" in warning or "labels" in warning for warning in result.warnings)


def test_blocks_of_a_wrong_type_are_named():
    with pytest.raises(InputError, match="an int or as lists of indices"):
        solve([LOSS, Term(l1, blocks=4.0)])
