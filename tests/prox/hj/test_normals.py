import numpy as np
import pytest
from scipy import signal, special, stats

from hjrun.prox.hj.normals import GENERATORS, box_muller, points

COUNT = 2**22


@pytest.fixture(scope="module", params=GENERATORS)
def draws(request):
    return GENERATORS[request.param](np.random.SFC64(0), COUNT, 3.0).astype(float) / 3


def test_the_distribution_is_normal(draws):
    assert stats.kstest(draws[::3], "norm").pvalue > 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cut", [1, 2, 3, 4, 4.5])
def test_each_tail_has_its_mass(draws, cut, sign):
    beyond = int((sign * draws > cut).sum())
    assert stats.binomtest(beyond, COUNT, stats.norm.sf(cut)).pvalue > 1e-4


@pytest.mark.parametrize("apart", [1, 2048, 4096, COUNT // 2])
def test_draws_that_share_their_bits_are_independent(draws, apart):
    pairs = draws.reshape(-1, 2, apart).swapaxes(0, 1).reshape(2, -1)
    first, second = np.minimum(200 * special.ndtr(pairs, dtype=float), 199).astype(int)
    cells = np.bincount(200 * first + second, minlength=200**2)
    assert stats.chisquare(cells).pvalue > 1e-3


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("count", [1, 2, 7, 8193])
def test_any_count_is_drawn(name, count):
    found = GENERATORS[name](np.random.SFC64(0), count)
    assert (found.shape, found.dtype) == ((count,), np.float32)


def test_the_most_extreme_words_give_finite_draws_far_in_the_tail():
    class Extreme:
        def random_raw(self, size):
            return np.array([0, -1, 2**31 - 1, -(2**31)], np.int32).view(np.uint64)

    radii = np.hypot(*box_muller(Extreme(), 8).reshape(2, -1))
    assert radii == pytest.approx([6.556, 6.556, 0, 0], abs=1e-3)


@pytest.mark.parametrize("part", [np.real, np.imag])
def test_the_exact_law_of_a_table_draw_is_as_near_the_normal_as_the_docs_say(part):
    """A draw is half the sum of four entries, so its law is a convolution, with no sampling."""
    x, cell = part(points()).astype(float), 1e-4
    assert abs(x.mean()) < 1e-8 and abs(x.var() - 1) < 1e-7
    assert abs(stats.kurtosis(x)) / 4 < 6e-5
    masses = np.bincount(np.rint(x / cell).astype(int) + 50_000) / len(x)
    for _ in range(2):
        masses = signal.fftconvolve(masses, masses)
    for cut, error in {1: 2e-5, 3: 2e-4, 4: 3e-3, 5: 0.01, 6: 0.05}.items():
        at = 200_000 + round(2 * cut / cell)
        assert masses[at:].sum() - masses[at] / 2 == pytest.approx(stats.norm.sf(cut), rel=error)
