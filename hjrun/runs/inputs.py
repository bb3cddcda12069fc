"""The data and the problem that a config describes."""

import hashlib
import math
from dataclasses import dataclass, fields, replace

import numpy as np

from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset
from hjrun.data.load import load
from hjrun.data.paper import paper_lasso
from hjrun.errors import InputError
from hjrun.fitting.prepare import Prepared, prepare
from hjrun.problems.base import ProblemConfig
from hjrun.resources import require_memory
from hjrun.runs.weights import at_fraction
from hjrun.settings import require_number
from hjrun.solver.loop import blas
from hjrun.terms.problem import Problem

# A solver holds about this many float64 arrays of the variable's size.
WORKING_COPIES = 100


@dataclass(frozen=True)
class Inputs:
    """Everything that a run solves."""

    config: ProblemConfig  # With the weights that `lam_fraction` led to.
    prepared: Prepared
    problem: Problem
    digest: str  # Of the data as it was read, and of a custom penalty's source.

    @property
    def data(self) -> Dataset:
        """The data as it is solved."""
        return self.prepared.data


def read_inputs(config: ProblemConfig, source: DataConfig) -> Inputs:
    """Read or simulate the data, and build the problem on it."""
    for key in (field.name for field in fields(config)):
        if isinstance(value := getattr(config, key), float):
            require_number(f"problem.{key}", value)
    with blas().limit(limits=1):
        if source.given:
            data = load(source, config.layout, config.needs_groups)
        else:
            data = _simulate(config, source)
        unknowns = data.y.size if data.X is None else data.X.shape[1] * data.y[0].size
        require_memory(8 * WORKING_COPIES * unknowns, f"A problem with {unknowns:,} unknowns")
        prepared = prepare(data, source)
        if config.lam_fraction is not None:
            config = at_fraction(config, prepared.data)
        problem = config.build(prepared.data)
    digest = hashlib.sha256((data.digest() + config.fingerprint()).encode()).hexdigest()
    return Inputs(config, prepared, problem, digest)


def _simulate(config: ProblemConfig, source: DataConfig) -> Dataset:
    if source.name == "paper":
        if config.name != "lasso" or source.size or source.seed:
            raise InputError("data=paper is one data set for problem=lasso, with no size or seed.")
        return paper_lasso()
    size = source.size or list(config.size.values())
    if len(size) != len(config.size) or min(size) < 1:
        raise InputError(
            f"data.size is {size}. For {config.name} it must be [{', '.join(config.size)}], "
            "each at least 1."
        )
    require_number("data.seed", source.seed, whole=True)
    require_memory(32 * math.prod(size[:2]), f"Simulated data of size {size}")
    data = config.simulate(np.random.default_rng(source.seed), size)
    return replace(data, source=f"{data.source} (seed {source.seed})")
