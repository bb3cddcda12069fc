"""`problem.lam_fraction`: weights as a fraction of the least that zero the solution."""

from dataclasses import replace

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.problem import Problem


def at_fraction(config: ProblemConfig, data: Dataset) -> ProblemConfig:
    """`config` with all of its weights scaled by one factor."""
    assert config.lam_fraction is not None
    if not any(getattr(config, key) for key in config.weights):
        raise InputError("problem.lam_fraction scales the weights, so one must be above 0.")
    # Building first has the problem check its own keys.
    config.build(data)
    factor = config.zeroing_factor(data)
    return _scaled(
        config, config.lam_fraction * (_search(config, data) if factor is None else factor)
    )


def _scaled(config: ProblemConfig, factor: float) -> ProblemConfig:
    return replace(config, **{key: factor * getattr(config, key) for key in config.weights})


def _search(config: ProblemConfig, data: Dataset) -> float:
    """max ⟨c, x⟩/R(x) for the penalty R and c = −∇loss, by Dinkelbach's method.

    The solution is zero (for an image, flat) exactly when the factor is at least this dual norm.
    """
    problem = config.build(data)
    flat = np.zeros_like(problem.start)
    if config.layout == "image":
        flat += data.y.mean(axis=(0, 1))
    c = x = -problem.gradient(flat.ravel())
    factor = 0.0
    for _ in range(30):
        if norm(x) <= 1e-6 * norm(c):
            break
        size, doubled = (sum(float(t.value(u)) for t in problem.penalties) for u in (x, 2 * x))
        better = float(c @ x) / size if 0 < size < np.inf else np.inf
        if not np.isclose(doubled, 2 * size, rtol=1e-9, atol=0) or better > 1e6 * factor > 0:
            better = np.inf
        if better == np.inf:
            raise InputError(
                "problem.lam_fraction needs a penalty that is a norm. No weight on this one zeroes "
                "the solution, so set the weights directly."
            )
        if better <= factor * (1 + 1e-6):
            break
        factor = better
        x = _prox(_scaled(config, factor).build(data), c)
    return factor


def _prox(problem: Problem, c: Array) -> Array:
    """The prox of the problem's penalties at `c`."""
    kind = "exact" if all(term.has_prox for term in problem.penalties) else "tracked"
    denoising = Problem([SquaredLoss.of(None, c), *problem.penalties], 0 * problem.start)
    run = Run(Solver.of(denoising, Settings(prox=kind, iters=3000, tol=problem.tol)))
    run.advance()
    return run.solution
