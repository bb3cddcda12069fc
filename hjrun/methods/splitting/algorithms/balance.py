"""Adaptive steps for DRS and PDHG, which balance how far the primal and the dual variables move.

Each update takes t halfway, in logarithms, to ‖Δx‖/‖Δu‖. This is the primal weight of PDLP
(Applegate et al. 2021), here also block by block.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hjrun.arrays import TINY, Array, norm
from hjrun.stateful import Stateful
from hjrun.terms.blocks import Blocks

LEAST_INTERVAL = 5  # Updates are at least so many iterations apart,
INTERVAL_SHARE = 0.15  # and at least this share of the run so far, so that the steps settle.
MOST_CHANGE = 4.0  # One update changes a step by at most this factor.
MOST_GROWTH = 1e3  # A step grows by at most this factor in all.
SAMPLED_ROWS = 2**18  # Beyond so many rows, one step for all is judged from a sample of them.
STRIDE = 13  # That sample's spacing. A prime follows no image's grid.


def _towards(primal_move: Array | float, dual_move: Array | float) -> Array:
    """The factor that goes halfway, in logarithms, to equal squared moves."""
    factor = ((primal_move + TINY) / (dual_move + TINY)) ** 0.25
    return np.clip(factor, 1 / MOST_CHANGE, MOST_CHANGE)


class StepBalance(Stateful):
    """Compares the moves since its last update. Its updates grow rarer, so the steps settle."""

    saved: ClassVar[tuple[str, ...]] = ("primal", "dual", "next")

    def __init__(self, primal: Array, dual: Array) -> None:
        self.primal, self.dual, self.next = primal, dual, LEAST_INTERVAL

    def restart(self) -> None:
        """Count the iterations from 1 again."""
        self.next = LEAST_INTERVAL

    def due(self, iteration: int) -> bool:
        """Whether it is time for an update."""
        return iteration >= self.next

    def moves(self, primal: Array, dual: Array, iteration: int) -> tuple[Array, Array]:
        """How far each variable has moved."""
        moves = primal - self.primal, dual - self.dual
        self.primal, self.dual = primal, dual
        self.next = iteration + max(LEAST_INTERVAL, int(INTERVAL_SHARE * iteration))
        return moves

    def factor(self, t: float, primal: Array, dual: Array, iteration: int) -> float:
        """The factor that takes one step `t` towards primal move over dual move."""
        primal_move, dual_move = self.moves(primal, dual, iteration)
        return float(_towards(norm(primal_move) ** 2, (t * norm(dual_move)) ** 2))


class Part(NamedTuple):
    """One term's share of a product space."""

    blocks: Blocks
    rows: slice
    per_block: bool  # Whether its blocks may have different steps.


class BlockBalance(StepBalance):
    """Gives each block its own step, where the prox and the linear solve allow that.

    A block on a kink moves only its dual, so its step falls until the solve treats it as a
    constraint. A block off the kinks moves only its primal, so its step grows until the solve
    treats it as free. Once every block has found its side, the iteration is nearly Newton's.
    """

    saved = (*StepBalance.saved, "peaks")

    def __init__(
        self, primal: Array, parts: Sequence[Part], first: Array, least: float, scaled: bool
    ) -> None:
        """Steps stay within `least` and MOST_GROWTH times `first`, which may lack its scale."""
        super().__init__(primal, np.zeros_like(primal))
        self.parts, self.first, self.least, self.scaled = parts, first, least, scaled
        # The largest sizes so far of the two variables, whose ratio is that scale.
        self.peaks = np.zeros(2)

    def steps(self, t: Array, primal: Array, dual: Array, iteration: int) -> Array:
        """The new steps."""
        primal_move, dual_move = self.moves(primal, dual, iteration)
        factor = self._factors(primal_move**2 / t, t * dual_move**2)
        roots = np.sqrt(self.first)
        self.peaks = np.maximum(self.peaks, [norm(primal / roots), norm(dual * roots)])
        known = self.scaled or not self.peaks.all()
        first = self.first if known else self.first * self.peaks[0] / self.peaks[1]
        return np.clip(t * factor, self.least * first, MOST_GROWTH * first)

    def _factors(self, primal_move: Array, dual_move: Array) -> Array:
        """Each row's factor, from the squared moves."""
        factor = np.empty_like(primal_move)
        for blocks, rows, per_block in self.parts:
            own = blocks.sums(primal_move[rows]), blocks.sums(dual_move[rows])
            if per_block:
                factor[rows] = blocks.spread(_towards(*own), MOST_CHANGE)
            else:
                factor[rows] = _towards(own[0].sum(), own[1].sum())
        return factor


class SampledBalance(BlockBalance):
    """One step for a single large term, such as an image's, from a sample of its rows."""

    def __init__(
        self, primal: Array, parts: Sequence[Part], first: Array, least: float, scaled: bool
    ) -> None:
        super().__init__(primal[::STRIDE].copy(), parts, first[::STRIDE], least, scaled)

    def steps(self, t: Array, primal: Array, dual: Array, iteration: int) -> Array:
        if len(self.primal) == len(primal):
            # A checkpoint of format 1 holds every row.
            self.primal, self.dual = self.primal[::STRIDE], self.dual[::STRIDE]
        primal, dual = primal[::STRIDE].copy(), dual[::STRIDE].copy()
        return np.broadcast_to(super().steps(t[::STRIDE], primal, dual, iteration)[0], len(t))

    def _factors(self, primal_move: Array, dual_move: Array) -> Array:
        return _towards(primal_move.sum(), dual_move.sum())
