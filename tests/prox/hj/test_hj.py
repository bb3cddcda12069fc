import tracemalloc
from functools import cache

import numpy as np
import pytest
from reference import hj_integral, l1

from hjrun import InputError, hj_prox


def repeated(f, x, t, delta, samples=20_000, **options):
    """The mean of 30 estimates, and its standard error."""
    draws = [hj_prox(f, x, t, delta=delta, samples=samples, seed=s, **options) for s in range(30)]
    return np.mean(draws, axis=0), np.std(draws, axis=0, ddof=1) / np.sqrt(30)


@cache
def by_quadrature(f, x, t, delta):
    return hj_integral(f, np.array(x), t, delta, 2001)[0]


@pytest.fixture(params=["box_muller", "table"])
def normals(request):
    return request.param


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize(
    "f",
    [l1, lambda y: np.abs(y).max(axis=-1), lambda y: np.where(y[:, 0] >= 0.003, 0.0, np.inf)],
    ids=["l1", "max", "half-plane"],
)
def test_it_agrees_with_quadrature(f, antithetic, normals):
    x = np.array([0.3, -0.8])
    mean, error = repeated(f, x, 0.5, 0.4, antithetic=antithetic, normals=normals)
    # The grid itself places a boundary only to within its spacing.
    assert np.all(np.abs(mean - by_quadrature(f, tuple(x), 0.5, 0.4)) < 5 * error + 1e-3)


def test_a_quadratic_has_its_closed_form_at_any_delta():
    rng = np.random.default_rng(0)
    root, x = rng.standard_normal((4, 4)), rng.standard_normal(4)
    H = root @ root.T
    for delta in (0.5, 20.0):
        mean, error = repeated(lambda y: 0.5 * ((y @ H) * y).sum(axis=1), x, 0.2, delta)
        assert np.all(np.abs(mean - np.linalg.solve(np.eye(4) + 0.2 * H, x)) < 5 * error)


@pytest.mark.parametrize("delta", [0.1, 1.0, 10.0])
def test_the_error_is_within_the_root_of_n_t_delta(delta):
    t, x = 0.1, np.array([0.1, -0.1, 0.05, 2.0])
    exact = np.sign(x) * np.maximum(np.abs(x) - t, 0)
    assert np.linalg.norm(repeated(l1, x, t, delta)[0] - exact) < np.sqrt(len(x) * t * delta)


def test_it_is_the_softmax_mean_of_all_its_samples_across_chunks(normals):
    seen, x = [], np.linspace(-1, 1, 900)
    found = hj_prox(
        lambda y: seen.append(y) or l1(y), x, 0.01, delta=0.7, samples=6001, seed=0, normals=normals
    )
    y = np.concatenate(seen)
    w = np.exp((l1(y).min() - l1(y)) / 0.7)
    assert len(seen) > 8 and len(y) == len(np.unique(y, axis=0)) == 6001
    assert np.std(y - x) == pytest.approx(np.sqrt(0.007), rel=2e-3)
    np.testing.assert_allclose(found, w @ y / w.sum(), atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("delta", [1e-300, 1e-30, 1e-8, 1e30])
def test_any_delta_gives_a_finite_estimate_of_the_same_shape_and_type(delta, dtype, normals):
    x = np.ones((3, 2), dtype)
    found = hj_prox(
        lambda y: 1e6 * np.abs(y).sum(axis=(1, 2)), x, 1.0, delta=delta, seed=0, normals=normals
    )
    assert (found.shape, found.dtype) == (x.shape, x.dtype)
    assert np.abs(found - x).max() <= 7 * np.sqrt(delta)


def test_a_seed_gives_the_same_bits_on_any_number_of_threads(normals):
    x = np.linspace(-1, 1, 3000, dtype=np.float32)
    one, two, five = (
        hj_prox(l1, x, 0.01, delta=1, seed=3, threads=n, normals=normals) for n in (1, 2, 5)
    )
    assert np.array_equal(one, two) and np.array_equal(one, five)
    assert not np.array_equal(one, hj_prox(l1, x, 0.01, delta=1, seed=4, normals=normals))


@pytest.mark.parametrize(
    ("n", "samples", "options", "released"),
    [
        (3, 11, {}, [-1.0298269, 0.0087965, 0.9994837]),
        (901, 3001, {}, [-1.0040446, -0.0145809, 0.9719212]),
        (901, 3001, {"antithetic": True}, [-0.9576634, -0.0233417, 0.9855797]),
        (901, 3001, {"normals": "table"}, [-0.9437659, -0.018532, 0.9928965]),
    ],
)
def test_a_seed_keeps_the_result_that_it_was_released_with(n, samples, options, released):
    """Never update these numbers: a generator that draws other samples needs another name."""
    x = np.linspace(-1, 1, n)
    found = hj_prox(l1, x, 0.01, delta=0.7, samples=samples, seed=5, **options)
    assert found[[0, n // 2, -1]] == pytest.approx(released, abs=1e-5)


def test_calls_without_a_seed_differ():
    assert hj_prox(l1, [1.0], 1, delta=1) != hj_prox(l1, [1.0], 1, delta=1)


def test_lanes_that_merge_as_they_go_lose_no_sample():
    """With one sample to a chunk, and a constant f, the estimate is the samples' plain mean."""
    seen, x = [], np.zeros(2**18)
    found = hj_prox(
        lambda y: seen.append(y[:, :9].copy()) or [0], x, 1, delta=1, samples=40, seed=0
    )
    assert len(seen) == 40
    np.testing.assert_allclose(found[:9], np.concatenate(seen).mean(axis=0), atol=1e-12)


def test_memory_does_not_grow_with_the_number_of_samples():
    def peak(samples):
        tracemalloc.start()
        hj_prox(l1, np.ones(500), 0.1, delta=1, samples=samples, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(50_000) < 1.2 * peak(5000)


def test_with_no_feasible_sample_it_warns_and_returns_x():
    with pytest.warns(RuntimeWarning, match="inf at every sample"):
        found = hj_prox(lambda y: np.full(len(y), np.inf), [1, 2], 1.0, delta=1.0)
    assert found.tolist() == [1.0, 2.0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"t": 0}, "t is 0"),
        ({"delta": np.nan}, "delta is nan"),
        ({"samples": 1e12}, "too large"),
        ({"normals": "tabel"}, "normals cannot be 'tabel'"),
        ({"x": [np.inf]}, "no NaN or inf"),
        ({"f": np.sum}, "wrong shape"),
        ({"f": lambda y: np.nan * l1(y)}, "NaN"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        hj_prox(**{"f": l1, "x": [1.0], "t": 1.0, "delta": 1.0} | changes)
