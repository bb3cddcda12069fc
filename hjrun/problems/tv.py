"""½‖Kβ − y‖² + λ·TV(β), where K is a periodic Gaussian blur."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig
from hjrun.terms.imaging import Blur
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity, Operator
from hjrun.terms.penalties import TotalVariation
from hjrun.terms.problem import Problem


@dataclass
class Config(ProblemConfig):
    layout: ClassVar = "image"
    size: ClassVar = {"height": 64, "width": 64}

    lam: float = 0.01
    blur: float = 1.0

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        """A rectangle, a ring and a triangle, white on black."""
        down, across = np.meshgrid(*(np.linspace(0, 1, n) for n in size), indexing="ij")
        rectangle = (abs(down - 0.27) < 0.15) & (abs(across - 0.3) < 0.19)
        ring = abs(np.hypot(down - 0.66, across - 0.68) - 0.17) < 0.06
        triangle = (down < 0.88) & (across > 0.1) & (down - across > 0.46)
        truth = (rectangle | ring | triangle).astype(float)
        clean = self._blur(truth.shape).apply(truth.ravel()).reshape(truth.shape)
        y = clean + 0.03 * rng.standard_normal(truth.shape)
        return Dataset(y, "simulated data", truth=truth, simulated=True)

    def build(self, data: Dataset) -> Problem:
        if math.prod(data.y.shape[:2]) < 2:
            raise InputError("Total variation needs an image of at least two pixels.")
        loss = SquaredLoss(self._blur(data.y.shape), data.y)
        return Problem([loss, TotalVariation(self.lam, data.y.shape)], data.y, tol=1e-5)

    def _blur(self, grid: tuple[int, ...]) -> Operator:
        return Blur(grid, self.blur) if self.blur else Identity(math.prod(grid))
