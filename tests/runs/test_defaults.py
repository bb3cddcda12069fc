"""A default that may surprise keeps its result, and the run names the key that changes it."""

import numpy as np
import pytest
from scipy import sparse

FILES = ("data.X=X.npy", "data.y=y.npy")
RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(60, 3)), RNG.normal(size=60)


@pytest.fixture
def save(hjrun):
    def call(X=X, y=NOISE):
        np.save("X.npy", X)
        np.save("y.npy", y)

    return call


@pytest.mark.parametrize(
    ("words", "design", "y", "warned"),
    [
        ("", X, NOISE + 500, True),
        ("cv.folds=3 path.n=3 threads=1", X, NOISE - 2, True),
        ("loss=poisson", X, np.round(20 + NOISE), True),
        ("", X, np.c_[NOISE, NOISE + 9], True),
        ("", X, NOISE, False),
        ("data.intercept=true", X, NOISE + 500, False),
        ("data.center=true", X, NOISE + 500, False),
        ("data.offset=y.npy", X, NOISE + 500, False),
        ("", np.c_[X, np.ones(60)], NOISE + 500, False),
        ("", np.tile(np.eye(3), (20, 1)), NOISE + 500, False),
    ],
)
def test_no_intercept_where_y_is_far_from_zero(words, design, y, warned, hjrun, save):
    save(design, y)
    run = hjrun(*FILES, "penalty=l1", *words.split())
    assert (run.code, "data.intercept=true" in run.err) == (0, warned)


def test_a_sparse_matrix_may_have_a_constant_column(hjrun, save):
    save(y=NOISE + 500)
    for last, warned in ((np.ones(60), False), (np.arange(60) % 2, True)):
        sparse.save_npz("X.npz", sparse.csr_array(np.c_[X, last]))
        assert ("data.intercept" in hjrun("data.X=X.npz", "data.y=y.npy").err) == warned


@pytest.mark.parametrize(
    ("words", "noted"),
    [
        ("", True),
        ("loss=huber path.n=2", True),
        ("problem=lasso", False),
        ("problem.lam=1", False),
        ("penalty=ridge", False),
    ],
)
def test_a_lasso_that_nobody_asked_for(words, noted, hjrun, save):
    save()
    run = hjrun(*FILES, *words.split())
    assert (run.code, run.out.count("problem=regression")) == (0, noted)
    assert hjrun(f"resume={run.folder}").summary["data"] == run.summary["data"]


@pytest.mark.parametrize(
    ("words", "noted"),
    [("data.y=X.npy", True), ("data.y=X.npy problem.blur=1", False), ("data.size=[8,8]", False)],
)
def test_a_blur_that_nobody_asked_for(words, noted, hjrun, save):
    save()
    run = hjrun("problem=tv", "iters=2", *words.split())
    assert (run.code, "problem.blur=0" in run.out) == (0, noted)
