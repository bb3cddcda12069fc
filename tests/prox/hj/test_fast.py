"""The compiled loops against NumPy's estimator, on the same samples."""

import numpy as np
import pytest
from reference import l1, small

from hjrun.prox.base import Sampling
from hjrun.prox.hj import estimator, fast, kernel, normals
from hjrun.prox.hj.ahead import Ahead
from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.forms import Forms
from hjrun.prox.hj.prox import PaperProx
from hjrun.terms.blocks import Blocks
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.norms import L1, GroupNorms, NonNegative, NuclearNorm, TotalVariation
from hjrun.terms.operators import Differences, Identity, Leading
from hjrun.terms.term import grouped

pytest.importorskip("numba")
N = 60
GRID = np.arange(N).reshape(10, 6)
OVERLAPPING = [np.arange(3, 20), np.arange(15, 31), np.array([40, 7, 55])]
SUMS = {
    "l1": [L1(0.7, Identity(N))],
    "weighted l1 beside an intercept": [L1(np.linspace(0, 2, N - 1), Leading(N - 1, N))],
    "overlapping groups": [GroupNorms("g", *grouped(OVERLAPPING, [1, 2, 3], Identity(N)))],
    "rows and columns": [
        GroupNorms("rows", Blocks.regular(GRID, N, 1.5)),
        GroupNorms("columns", Blocks.regular(GRID.T, N, 0.5)),
    ],
    "trend": [SquaredLoss.of(None, np.sin(np.arange(N))), L1(0.3, Differences(N, 3))],
    "no differences": [L1(0.3, Differences(N, 0))],
    "tv": [TotalVariation(0.6, (10, 6))],
    "colour tv": [TotalVariation(0.6, (4, 5, 3))],
    "tv of one row": [TotalVariation(0.6, (1, N))],
    "tv of one column": [TotalVariation(0.6, (N, 1))],
    "projected": [L1(0.7, Identity(N)), NonNegative(Identity(N))],
}


@pytest.fixture(autouse=True)
def from_the_first_call(monkeypatch):
    monkeypatch.setattr(kernel, "FIRST_DRAWS", 0)


def both_ways(terms, lifted, monkeypatch, calls=2):
    """The proxes and their last answers. The first call is in float64, and the second in 32."""
    size = terms[0].operator.shape[0] if lifted else N
    v, found = np.cos(np.arange(size)), []
    for installed in (True, False):
        monkeypatch.setattr(kernel, "installed", lambda answer=installed: answer)
        sampling = Sampling(project=True, delta=0.2, samples=301)
        prox = PaperProx(terms, np.zeros(size), lifted, sampling, 0)
        found.append((prox, [prox(v, 0.01) - v for _ in range(calls)], sampling.ess))
    return found


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("lifted", [False, True])
def test_each_built_in_term_is_fused_and_agrees_with_numpy(name, lifted, monkeypatch):
    terms = SUMS[name][-1:] if lifted else SUMS[name]
    (ours, moves, ess), (theirs, expected, their_ess) = both_ways(terms, lifted, monkeypatch)
    assert ours.fused and not theirs.compiled
    np.testing.assert_allclose(moves, expected, atol=1e-3 * np.abs(expected).max())
    assert ess == pytest.approx(their_ess, rel=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        [NuclearNorm(1.0, (10, 6))],
        [L1(0.3, Differences(N, 2, np.arange(N) ** 1.1))],
        [L1(0.3, Differences(N, 1)), L1(0.2, Differences(N, 2), "second")],
    ],
)
def test_a_sum_with_no_form_is_evaluated_in_numpy(terms, monkeypatch):
    (ours, moves, _), (_, expected, _) = both_ways(terms, False, monkeypatch)
    assert ours.compiled and not ours.fused
    np.testing.assert_allclose(moves, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("size", [1, 2, 7, 500, 2049, 4096])
@pytest.mark.parametrize("samples", [1, 2, 5, 63, 1001])
def test_the_fused_loop_takes_numpys_samples_in_chunks_of_any_parity(size, samples):
    x, chunks = np.linspace(-1, 1, size), Chunks.of((3, 1), samples, size)
    arguments, options = (x, 1 / size, 1.0, chunks), {"dtype": np.float64, "threads": 1}
    expected = estimator.estimate(l1, *arguments, normals.box_muller, **options)
    for f in (Forms(np.ones(size)), l1):
        found = fast.estimate(f, *arguments, **options)
        np.testing.assert_allclose(found.point, expected.point, atol=3e-5 / np.sqrt(size))
        assert found.ess == pytest.approx(expected.ess, rel=1e-4)


@pytest.mark.parametrize("seed", [(0,), (5, 1, 77), (2**62 + 5, 3, 9), (2**200, 0, 1)])
def test_the_compiled_seeding_is_numpys(seed):
    loops, chunks = kernel.compiled(), Chunks.of(seed, 10, 10)
    expected = np.random.SFC64([*seed, 3]).state["state"]["state"]
    assert np.array_equal(loops.state_of(chunks.words, 3, loops.ONE), expected)


@pytest.mark.parametrize(("size", "samples"), [(7, 5), (500, 1000), (1001, 999)])
def test_noise_that_is_drawn_ahead_gives_the_same_bits(size, samples):
    ahead, x = Ahead(Chunks.of((4, 0, 1), samples, size)), np.linspace(-1, 1, size)
    was_ready = []
    for call in range(1, 9):
        chunks = Chunks.of((4, 0, call), samples, size)
        noise = ahead.take(chunks, threads=2)
        ahead.filling.result()
        was_ready.append(noise is not None)
        for f in (Forms(np.ones(size, np.float32)), l1):
            arguments, options = (f, x, 0.001, 1.0, chunks), {"dtype": np.float32, "threads": 1}
            found = fast.estimate(*arguments, **options, noise=noise)
            assert np.array_equal(found.point, fast.estimate(*arguments, **options).point)
    assert was_ready == [False] * 2 + [True] * 6


@pytest.mark.parametrize("problem", ["lasso", "tv", "trend_filtering", "multitask"])
def test_a_run_does_not_depend_on_the_threads(hjrun, problem):
    words = (*small(problem), "iters=60", "baseline=false")
    one, two = hjrun(*words, "threads=1"), hjrun(*words, "threads=2")
    assert one.summary["kernel"] == "numba" and one.summary["fused"]
    assert np.array_equal(one.solution, two.solution)


def test_infeasible_samples_get_no_weight():
    x, chunks = np.full(3, 0.1), Chunks.of((0,), 1000, 3)
    options = {"dtype": np.float64, "threads": 1}

    def positive(y):
        return np.where((y >= 0).all(axis=1), 0.0, np.inf)

    expected = estimator.estimate(positive, x, 1.0, 1.0, chunks, normals.box_muller, **options)
    found = fast.estimate(positive, x, 1.0, 1.0, chunks, **options)
    assert found.point == pytest.approx(expected.point, abs=1e-5)
    nowhere = fast.estimate(positive, x - 100, 1.0, 1.0, chunks, **options)
    assert not nowhere.feasible and np.array_equal(nowhere.point, x - 100)
