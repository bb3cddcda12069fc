import math

import numpy as np
import pytest
from reference import hj_integral, l1, small

from hjrun import hj_prox, theory


def test_the_constants_at_values_worked_by_hand():
    assert theory.J(2, 0.5, 4) == pytest.approx(math.e)
    assert theory.M(8, 2, 0.5, 4) == pytest.approx(16 + 11**2)
    assert theory.required_samples(2, 0.5, 4, alpha=0.1) == pytest.approx(80 * math.e)
    assert theory.error_bound(8, 2, 0.5, 4, 320 * math.e, 0.1) == pytest.approx(137**0.5 / 2 + 4)


def test_they_overflow_to_inf_and_have_logarithms():
    assert theory.J(100, 1, 1e-3) == theory.required_samples(100, 1, 1e-3, 0.5) == math.inf
    assert theory.required_samples(100, 1, 1e-3, 0.5, log=True) == pytest.approx(2e7 + math.log(16))


def test_the_bound_holds_where_it_is_tighter_than_doing_nothing():
    """Each of its two parts is checked alone, with the integral by quadrature between them."""
    t, delta, N, x = 1.0, 0.5, 2_000_000, np.array([3.0])
    exact, smoothed = x - t, hj_integral(l1, x, t, delta)[0]
    bound, smoothing = theory.error_bound(1, 1, t, delta, N, 0.1), math.sqrt(t * delta)
    assert theory.required_samples(1, t, delta, 0.1) < N and bound < abs(x - exact)
    found = np.array([hj_prox(l1, x, t, delta=delta, samples=N, seed=s) for s in range(5)])
    assert abs(smoothed - exact) < smoothing
    assert np.abs(found - smoothed).max() < bound - smoothing


@pytest.mark.parametrize(
    ("words", "column", "expected"),
    [
        ("delta=constant delta.value=0.3", "delta", [0.3] * 4),
        ("delta=power delta.value=8 delta.exponent=2 delta.floor=1", "delta", [8, 2, 1, 1]),
        ("delta=geometric delta.value=8 delta.rate=0.5", "delta", [8, 4, 2, 1]),
        ("delta=theory delta.value=36 delta.exponent=1", "delta", [36, 9, 4, 2.25]),
        ("delta=theory delta.value=8 delta.exponent=1 algo=dys", "delta", [8, 1, 8 / 27, 1 / 8]),
        ("samples=power samples.n=5 samples.exponent=2 samples.cap=50", "samples", [5, 20, 45, 50]),
        ("samples=geometric samples.n=5 samples.rate=2", "samples", [5, 10, 20, 40]),
    ],
)
def test_schedules_reach_the_trace(hjrun, words, column, expected):
    run = hjrun(*small("lasso"), "iters=4", *words.split())
    assert run.trace[column] == pytest.approx(expected)


def test_a_step_schedule_sets_the_last_step(hjrun):
    run = hjrun(*small("lasso"), "iters=4", "step=power", "step.value=0.002")
    assert run.summary["step"] == pytest.approx(0.0005)


@pytest.mark.parametrize(
    ("words", "failures"),
    [
        ("algo=pgd", ["step t does not fall", "δ is not summable", "N is fixed"]),
        ("algo=dys delta=power delta.floor=0 delta.exponent=2", ["√δ is not", "N is fixed"]),
        (
            "algo=ppm step=theory delta=theory samples=theory samples.cap=9",
            ["no Lipschitz constant"],
        ),
        ("algo=pgd step=theory delta=theory samples=theory samples.cap=200", ["N is capped"]),
        ("algo=pgd step=theory delta=theory samples=theory delta.value=9", []),
    ],
)
def test_the_summary_says_which_condition_fails(hjrun, words, failures):
    summary = hjrun(*small("lasso"), "iters=4", *words.split()).summary
    found = summary["assumption"]["failures"]
    assert summary["assumption"]["met"] == (not failures)
    assert all(part in whole for part, whole in zip(failures, found, strict=True))
    assert any("capped" in warning for warning in summary["warnings"]) == ("cap=" in words)
