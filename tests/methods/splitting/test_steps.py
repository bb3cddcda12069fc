import numpy as np
import pytest
from reference import design

from hjrun.methods.splitting.algorithms.adaptive_dys import AdaptiveDavisYin
from hjrun.methods.splitting.algorithms.drs import DouglasRachford
from hjrun.methods.splitting.algorithms.dys import DavisYin
from hjrun.methods.splitting.algorithms.pdhg import PrimalDual
from hjrun.methods.splitting.algorithms.pgd import ProximalGradient
from hjrun.methods.splitting.algorithms.ppm import ProximalPoint
from hjrun.terms.operators import Identity, Stack

X, y = design(np.random.default_rng(0), 10, 6)
START, T = np.linspace(-1, 1, 6), 0.02


def shrink(v, t):
    return np.sign(v) * np.maximum(np.abs(v) - t, 0)


def clip(v, t):
    return np.clip(v, -0.2, 0.5)


def keep(v, t):
    return v


def gradient(x):
    return X.T @ (X @ x - y)


def iterates(algorithm, field="x", count=25):
    states = [algorithm.initial]
    for _ in range(count):
        states.append(algorithm.step(states[-1]))
    return np.array([getattr(state, field) for state in states[1:]])


def test_dys_without_its_first_prox_is_pgd():
    dys = DavisYin(keep, shrink, gradient, START, T)
    np.testing.assert_allclose(
        iterates(dys), iterates(ProximalGradient(gradient, shrink, START, T))
    )


def test_dys_without_its_gradient_is_drs():
    dys, drs = (
        DavisYin(clip, shrink, np.zeros_like, START, T),
        DouglasRachford(clip, shrink, START, T),
    )
    np.testing.assert_allclose(iterates(dys, "z"), iterates(drs, "z"))


def test_pgd_without_its_gradient_is_ppm():
    ppm = ProximalPoint(shrink, np.zeros_like, START, T)
    assert np.array_equal(
        iterates(ppm), iterates(ProximalGradient(np.zeros_like, shrink, START, T))
    )


def test_adaptive_dys_backtracks_from_too_long_a_step_to_the_solution_of_dys():
    adaptive = AdaptiveDavisYin(
        lambda x: np.sum((X @ x - y) ** 2) / 2, gradient, (clip, shrink), np.sqrt(6), START, 100.0
    )
    solution = iterates(DavisYin(clip, shrink, gradient, START, T), count=2000)[-1]
    np.testing.assert_allclose(iterates(adaptive, count=2000)[-1], solution, atol=1e-7)


@pytest.mark.parametrize(("theta", "converges"), [(1, True), (0, False)])
def test_pdhg_needs_its_extrapolation_on_the_indicator_of_zero(theta, converges):
    proxes = (keep, lambda v, t: 0 * v)
    pdhg = PrimalDual(proxes, Stack([Identity(6)]), START, (0.7, 0.7), theta)
    assert (np.abs(iterates(pdhg, count=200)[-20:]).max() < 1e-9) == converges
