"""`prox.infeasible=project`, against the closed form of a clipped normal's mean."""

import numpy as np
import pytest
from reference import small
from scipy import stats

from hjrun.prox.base import Sampling
from hjrun.prox.hj.prox import PaperProx
from hjrun.terms.norms import L1, NonNegative
from hjrun.terms.operators import Identity

V, T, DELTA, SAMPLES = np.array([-0.5, 0.0, 0.2, 2.0]), 0.5, 0.5, 400_000


@pytest.mark.parametrize(("lam", "lifted"), [(0, True), (0, False), (0.3, False)])
def test_projected_samples_are_weighted_where_they_land(lam, lifted):
    terms = [NonNegative(Identity(4)), *([L1(lam, Identity(4))] if lam else [])]
    sampling = Sampling(project=True, delta=DELTA, samples=SAMPLES)
    found = PaperProx(terms, np.zeros(4), lifted, sampling, 0)(V, T)
    # Each coordinate has an atom at 0, and above it a normal that the weights shift by −tλ.
    width, shifted = np.sqrt(DELTA * T), V - T * lam
    tilt, above = np.exp((shifted**2 - V**2) / (2 * width**2)), stats.norm.cdf(shifted / width)
    moment = shifted * above + width * stats.norm.pdf(shifted / width)
    expected = tilt * moment / (stats.norm.cdf(-V / width) + tilt * above)
    assert found == pytest.approx(expected, abs=5 * width / np.sqrt(sampling.ess))
    assert sampling.infeasible == 0


@pytest.mark.parametrize("words", ["algo=ppm", "prox.terms.nonnegative=hj"])
def test_the_summary_names_the_projection(hjrun, words):
    common = (*small("nn_lasso"), "iters=5", "samples.n=50", "baseline=false", words)
    ours, projected = hjrun(*common), hjrun(*common, "prox.infeasible=project")
    assert "projecting" in projected.summary["terms"]["nonnegative"]
    assert "projecting" not in ours.summary["terms"]["nonnegative"]
    assert not np.allclose(ours.solution, projected.solution)
