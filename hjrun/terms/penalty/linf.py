"""max|β_j|."""

from dataclasses import dataclass

import numpy as np

from hjrun.terms.blocks import Blocks
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.sorted import SortedL1
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Penalty):
    def terms(self, space: Space) -> list[BoundTerm]:
        blocks = Blocks.consecutive((space.count,), space.count, self.lam)
        return [SortedL1("linf", np.eye(1, space.count)[0], blocks, space.coefficients)]

    def formula(self) -> str:
        return f"{self.lam:.6g}·max|β_j|"
