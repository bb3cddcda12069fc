"""Steps that adapt, by balancing how far the primal and the dual variables move."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from hjrun.arrays import Array, norm
from hjrun.stateful import Stateful
from hjrun.terms.blocks import Blocks

# Updates are at least this many iterations apart, and at least this share of the run so far.
GAP, GAP_SHARE = 5, 0.15
# One update changes a step by at most this factor, and a step grows by at most LONGEST in all.
CHANGE, LONGEST = 4.0, 1e3
# Beyond so many rows, one step for all is judged by every STRIDEth row. A prime follows no grid.
SAMPLED_ROWS, STRIDE = 2**18, 13


def _towards(primal_move: Array | float, dual_move: Array | float) -> Array:
    """The factor that goes halfway, in logarithms, to equal squared moves."""
    return np.clip(((primal_move + 1e-300) / (dual_move + 1e-300)) ** 0.25, 1 / CHANGE, CHANGE)


class Balance(Stateful):
    """Compares the moves since its last update. Its updates grow rarer, so the steps settle."""

    saved: ClassVar[tuple[str, ...]] = ("primal", "dual", "next")

    def __init__(self, primal: Array, dual: Array) -> None:
        self.primal, self.dual, self.next = primal, dual, GAP

    def restart(self) -> None:
        """Count the iterations from 1 again."""
        self.next = GAP

    def due(self, iteration: int) -> bool:
        """Whether it is time for an update."""
        return iteration >= self.next

    def moves(self, primal: Array, dual: Array, iteration: int) -> tuple[Array, Array]:
        """How far each variable has moved."""
        moves = primal - self.primal, dual - self.dual
        self.primal, self.dual = primal, dual
        self.next = iteration + max(GAP, int(GAP_SHARE * iteration))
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


class BlockBalance(Balance):
    """Gives each block its own step, where the prox and the linear solve allow that.

    A block on a kink moves only its dual, so its step falls until the solve treats it as a
    constraint. A block off the kinks moves only its primal, so its step grows until the solve
    treats it as free. Once every block has found its side, the iteration is nearly Newton's.
    """

    saved = (*Balance.saved, "peaks")

    def __init__(
        self, primal: Array, parts: Sequence[Part], first: Array, least: float, scaled: bool
    ) -> None:
        """Steps stay within `least` and LONGEST times `first`, which may lack its scale."""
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
        return np.clip(t * factor, self.least * first, LONGEST * first)

    def _factors(self, primal_move: Array, dual_move: Array) -> Array:
        """Each row's factor, from the squared moves."""
        factor = np.empty_like(primal_move)
        for blocks, rows, per_block in self.parts:
            own = blocks.sums(primal_move[rows]), blocks.sums(dual_move[rows])
            if per_block:
                factor[rows] = blocks.spread(_towards(*own), CHANGE)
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
