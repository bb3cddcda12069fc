import numpy as np
import pytest
from scipy import stats

from hjrun.prox.normals import fill_normals

COUNT = 4_000_000


@pytest.fixture(scope="module")
def draws():
    out = np.empty(COUNT, np.float32)
    fill_normals(np.random.SFC64(0), out)
    return out.astype(float)


def test_the_distribution_is_normal(draws):
    assert stats.kstest(draws[::3], "norm").pvalue > 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cut", [1, 2, 3, 4, 4.5])
def test_each_tail_has_its_mass(draws, cut, sign):
    beyond = int((sign * draws > cut).sum())
    assert stats.binomtest(beyond, COUNT, stats.norm.sf(cut)).pvalue > 1e-4


def test_the_two_draws_of_a_pair_are_independent(draws):
    cells = np.histogram2d(*stats.norm.cdf(draws.reshape(2, -1)), bins=200, range=[(0, 1)] * 2)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_the_most_extreme_words_give_finite_draws_far_in_the_tail():
    class Extreme:
        def random_raw(self, size):
            return np.array([0, -1, 2**31 - 1, -(2**31)], np.int32).view(np.uint64)

    out = np.empty(8, np.float32)
    fill_normals(Extreme(), out)
    assert np.hypot(*out.reshape(2, -1)) == pytest.approx([6.556, 6.556, 0, 0], abs=1e-3)
