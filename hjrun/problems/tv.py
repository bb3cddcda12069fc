"""½‖Kβ − y‖² + λ·TV(β), where K is a periodic Gaussian blur."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.problems.base import ProblemConfig
from hjrun.terms.imaging import Blur
from hjrun.terms.norms import TotalVariation
from hjrun.terms.operators import Operator
from hjrun.terms.penalty.base import Space
from hjrun.terms.problem import Problem
from hjrun.terms.term import BoundTerm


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
        clean = self.design(truth.shape).apply(truth.ravel()).reshape(truth.shape)
        y = clean + 0.03 * rng.standard_normal(truth.shape)
        return Dataset(y, "simulated data", truth=truth, simulated=True)

    def terms(self, space: Space, data: Dataset) -> list[BoundTerm]:
        if math.prod(space.shape[:2]) < 2:
            raise InputError("Total variation needs an image of at least two pixels.")
        return [TotalVariation(self.lam, space.shape)]

    def formulas(self) -> list[str]:
        return [f"{self.lam:.6g}·TV(β)"]

    def pose(self, terms: Sequence[BoundTerm], start: Array) -> Problem:
        return replace(super().pose(terms, start), tol=1e-5)

    def signal(self) -> str:
        return f"β under a Gaussian blur of width {self.blur:g}" if self.blur else "β"

    def design(self, shape: tuple[int, ...]) -> Operator:
        return Blur(shape, self.blur) if self.blur else super().design(shape)
