"""The ways in which a large image saves memory change no answer."""

import numpy as np
import pytest

from hjrun.methods.splitting import lifted
from hjrun.methods.splitting.algorithms.balance import MOST_CHANGE, SampledBalance
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.plan import plan
from hjrun.terms.blocks import Blocks
from hjrun.terms.imaging import pixel_blocks
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.norms import TotalVariation
from hjrun.terms.problem import Problem


@pytest.mark.parametrize("grid", [(4, 5), (1, 5), (4, 1), (3, 4, 3)])
def test_deferred_blocks_know_their_sizes(grid):
    deferred = pixel_blocks(grid, 1.0)
    made = Blocks(deferred.batches, deferred.size, 1.0)
    assert (deferred.count, deferred.largest) == (made.count, made.largest)


def test_a_sample_of_the_rows_finds_as_good_a_step(monkeypatch):
    rng = np.random.default_rng(0)
    y = np.kron(rng.random((4, 4)), np.ones((12, 12))) + 0.1 * rng.standard_normal((48, 48))

    def finished():
        problem = Problem([SquaredLoss.of(None, y), TotalVariation(0.1, y.shape)], y)
        run = Run(plan(problem, Settings(algo="drs", prox="exact", iters=200, tol=0)))
        run.advance()
        return run

    whole = finished()
    monkeypatch.setattr(lifted, "SAMPLED_ROWS", 0)
    sampled = finished()
    assert isinstance(sampled.method.algorithm.balance, SampledBalance)
    # The step has fallen far from its start, to within one update of the other.
    step, first = sampled.method.state.t[0], sampled.method.algorithm.first[0]
    assert (
        step < first / MOST_CHANGE**2
        and 1 / MOST_CHANGE < step / whole.method.state.t[0] < MOST_CHANGE
    )
    assert sampled.objective == pytest.approx(whole.objective, rel=1e-4)
