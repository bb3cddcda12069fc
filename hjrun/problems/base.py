"""What every problem's config has, and the pieces that several problems share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset, Layout
from hjrun.schedules.base import DeltaConfig, StepConfig
from hjrun.terms.problem import Problem


@dataclass
class Preset:
    """The settings of `prox=hj` and of the baseline beside it, where the run gives none."""

    algo: str = "pgd"
    iters: int = 10_000
    step: StepConfig = field(default_factory=lambda: StepConfig("constant", 0.1, relative=True))
    delta: DeltaConfig = field(default_factory=lambda: DeltaConfig("constant", 0.01))
    # These three apply with the preset's own algorithm only, and with its plain form.
    terms: dict[str, str] = field(default_factory=dict)
    splitting: str | None = None
    dual_step: float | None = None


@dataclass
class ProblemConfig:
    """The keys under `problem`. A subclass adds its weights, `simulate` and `build`."""

    layout: ClassVar[Layout] = "regression"
    needs_groups: ClassVar[bool] = False
    weights: ClassVar[tuple[str, ...]] = ("lam",)
    # The default of `data.size`, and what its numbers count.
    size: ClassVar[dict[str, int]] = {}

    name: str = ""
    # Scales all weights together, to this fraction of the least that zero the solution.
    lam_fraction: float | None = None
    paper: Preset = field(default_factory=Preset)

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """Draw the built-in data."""
        raise NotImplementedError

    def build(self, data: Dataset) -> Problem:
        """The terms for `data`. Where it has no X, the design is the identity."""
        raise NotImplementedError

    def zeroing_factor(self, data: Dataset) -> float | None:
        """The least factor on the weights that zeroes the solution, if it has a closed form."""
        return None

    def fingerprint(self) -> str:
        """Whatever defines the problem beyond its keys and its data."""
        return ""


def origin(data: Dataset) -> Array:
    """Zeros in the shape of a regression's coefficients."""
    return np.zeros(data.y.shape if data.X is None else (data.X.shape[1], *data.y.shape[1:]))


def correlations(data: Dataset) -> Array:
    """Xᵀy, which is minus the gradient of the loss at zero."""
    return data.y if data.X is None else data.X.T @ data.y


def regression(
    rng: np.random.Generator, X: Array, truth: Array, noise: float, **more: object
) -> Dataset:
    """Simulated responses X·truth, with Gaussian noise of standard deviation `noise`."""
    clean = X @ truth
    y = clean + noise * rng.standard_normal(clean.shape)
    fields: dict = {"source": "simulated data", **more}
    return Dataset(y, X=X, truth=truth, simulated=True, **fields)
