"""Steps that adapt, by balancing how far the primal and the dual variables move."""

import json
import math
import os
from collections.abc import Sequence

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.model.blocks import Blocks
from hjrun.model.term import Step
from hjrun.stateful import Stateful

Q = dict(first=5, grow=0.15, f=4.0, lo=1e-6, hi=1e3, pb=1, g=1.0, bias=1.0, start=0)
Q.update(json.loads(os.environ.get("Q", "{}")))


class Balance(Stateful):
    """Compares the moves since its last look. Its looks grow rarer, so the steps settle."""

    saved: tuple[str, ...] = ("primal", "dual", "next")

    def __init__(self, primal: Array, dual: Array) -> None:
        self.primal, self.dual, self.next = primal, dual, Q["first"]

    def due(self, iteration: int) -> bool:
        """Whether it is time for a look."""
        return iteration >= self.next

    def moves(self, primal: Array, dual: Array, iteration: int) -> tuple[Array, Array]:
        """How far each variable has moved."""
        moves = primal - self.primal, dual - self.dual
        self.primal, self.dual = primal, dual
        self.next = iteration + max(Q["first"], int(Q["grow"] * iteration))
        return moves

    def factor(self, t: float, primal: Array, dual: Array, iteration: int) -> float:
        """The factor that takes `t` halfway, in logarithms, to primal move over dual move."""
        moved, pushed = self.moves(primal, dual, iteration)
        return _towards(norm(moved), t * norm(pushed))


def _towards(moved: float, pushed: float) -> float:
    if not moved and not pushed:
        return 1.0
    return math.sqrt(min(max(moved / pushed if pushed else math.inf, 1 / 16), 16))


class BlockBalance(Balance):
    def __init__(
        self, primal, parts: Sequence[tuple[Blocks, slice]], base: Array, per_block
    ) -> None:
        super().__init__(primal, np.zeros_like(primal))
        self.parts, self.base, self.per_block = parts, base, per_block

    def steps(self, t: Step, primal: Array, dual: Array, iteration: int) -> Step:
        moved, pushed = self.moves(primal, dual, iteration)
        moved, pushed = moved**2, (t * pushed) ** 2
        new = t.copy()
        for (blocks, rows), pb in zip(self.parts, self.per_block):
            if pb and Q["pb"]:
                a, b = blocks.sums(moved[rows]), blocks.sums(pushed[rows])
                f = np.clip(((a + 1e-300) / (b + 1e-300)) ** 0.25, 1 / Q["f"], Q["f"])
                new[rows] *= blocks.spread(f, Q["f"])
            else:
                keep = blocks.owner < blocks.count
                new[rows] *= _towards(
                    Q["bias"] * math.sqrt(np.sum((moved[rows] / t[rows])[keep])),
                    math.sqrt(np.sum(pushed[rows] / t[rows])),
                )
        return np.clip(new, self.base * Q["lo"], self.base * Q["hi"])
