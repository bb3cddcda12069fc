"""A loss alone, to which `penalty=` adds the only penalties."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.problems.base import ProblemConfig, regression

# The columns of the simulated data are grouped in runs of this many.
GROUP = 5


@dataclass
class Config(ProblemConfig):
    weights: ClassVar = ()
    size: ClassVar = {"rows": 200, "columns": 30}

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """Coefficients that suit most penalties: zeros, and then two rising steps."""
        n, p = size
        truth = np.zeros(p)
        truth[2 * p // 3 :], truth[5 * p // 6 :] = 0.5, 1.0
        runs = np.split(np.arange(p), range(GROUP, p, GROUP))
        groups = {f"group {i + 1}": run for i, run in enumerate(runs)}
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.5, groups=groups)
