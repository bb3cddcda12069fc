"""The smoothed problem around the current point, and Newton's direction in it."""

import math
from collections.abc import Sequence

import numpy as np

from hjrun.algorithms.newton import Direction
from hjrun.arrays import Array
from hjrun.prox.smoothed.piece import ROUNDING, Piece
from hjrun.prox.smoothed.primal import Envelope, Smooth
from hjrun.solver.newton.matrices import Explicit, costs
from hjrun.solver.newton.systems import Factor, Rows, Solution, factorisations
from hjrun.stateful import Stateful, restore, snapshot

# The radius of the smoothing, in units of the moves that the unknowns are expected to make.
ROOM = 3.0
# The curvature that holds an unknown that nothing else holds, in units of δ over its scale squared.
DAMPING = 1e-6
# A solve is accurate if each column's duals cancel to this share of their sizes.
BALANCE = 10 * ROUNDING
REFINEMENTS = 6


class Model(Stateful):
    """Every length in it is measured column by column, so the columns' units change nothing."""

    saved = ("pieces", "x", "scale", "size", "centre", "radii", "first_energy")

    def __init__(self, pieces: Sequence[Piece], matrices: Sequence[Explicit], x: Array) -> None:
        self.pieces, self.matrices, self.x = list(pieces), matrices, x
        self.count = max(1, sum(piece.count for piece in pieces))
        self.sampled = any(piece.sampled for piece in pieces)
        self.kinked = any(isinstance(piece, Envelope) for piece in pieces)
        # Whether the duals cancel. If not, a step beyond the full one would multiply what is left.
        self.balanced = False
        dense, thin = costs([A.entries for A in matrices])
        self.is_dense = dense <= thin
        # How far each unknown may have to move, and how large it is now.
        self.scale = self.size = np.ones(len(x))
        self.centre, self.radii = x, [piece.u for piece in pieces]
        self.first_energy, self._fresh = 0.0, snapshot(self.pieces)
        self._rows: list[Rows | None] = [None] * len(pieces)

    def arguments(self, x: Array) -> list[Array]:
        """Each term's A·x."""
        return [A.entries @ x for A in self.matrices]

    def resolutions(self, size: Array) -> list[Array]:
        """The rounding in each A·x, for an x of this `size`."""
        return [ROUNDING * (A.sizes @ size) for A in self.matrices]

    def balance(self, duals: Sequence[Array]) -> Array:
        """Σ A_iᵀu_i."""
        return np.sum([A.transpose @ u for A, u in zip(self.matrices, duals, strict=True)], axis=0)

    def bulk(self, duals: Sequence[Array]) -> Array:
        """The same sum with nothing cancelling, against which its rounding is judged."""
        pairs = zip(self.matrices, duals, strict=True)
        return np.sum([A.sizes_transpose @ np.abs(u) for A, u in pairs], axis=0)

    def begin(self) -> float:
        """Take the scales from how far the terms are from their minima. Returns the first δ."""
        restore(self.pieces, self._fresh)
        reaches = [p.reach(z) for p, z in zip(self.pieces, self.arguments(self.x), strict=True)]
        scale, entries = np.abs(self.x), [A.column_sizes() for A in self.matrices]
        for (length, _), sizes in zip(reaches, entries, strict=True):
            scale = np.maximum(scale, length / np.where(sizes > 0, sizes, np.inf))
        self.scale = self.size = np.where(scale > 0, scale, scale.max() or 1.0)
        delta = sum(gain for _, gain in reaches) / self.count or 1.0
        self.first_energy = self.count * delta
        self.centre, self.radii = self.x, [ROOM * A.row_norms(self.scale) for A in self.matrices]
        self.radii = [np.where(radius > 0, radius, radius.max() or 1.0) for radius in self.radii]
        self.recentre(self.x, delta)
        return delta

    def recentre(self, centre: Array, delta: float) -> None:
        """Smooth every term by `delta` around the point `centre`."""
        self.scale = np.maximum(self.scale, np.abs(centre))
        # A wall alone pushes a point by up to its radius, for ever. Only a longer move widens it.
        moves, self.centre = self.arguments(centre - self.centre), centre
        self.radii = [
            np.maximum(r, ROOM * (np.abs(m) - r)) for r, m in zip(self.radii, moves, strict=True)
        ]
        for piece, A, radius in zip(self.pieces, self.matrices, self.radii, strict=True):
            piece.settle(A.entries @ self.x, A.entries @ centre, radius, delta)

    def warm(self, delta: float) -> None:
        """Take back a part of the last fall in δ."""
        for piece in self.pieces:
            piece.warm(delta)

    def lag(self) -> float:
        """The part of the gap that only further recentring can remove."""
        return sum(piece.lag() for piece in self.pieces)

    def linearise(self, delta: float) -> Direction:
        """Factor at the current point, and give Newton's direction."""
        for piece, resolution in zip(self.pieces, self.resolutions(self.size), strict=True):
            piece.linearise(resolution, delta)
        self._bulk = self.bulk([piece.u for piece in self.pieces])
        # Less damping than this would turn the rounding of the duals into moves.
        self.damping = np.maximum(DAMPING * delta / self.scale, ROUNDING * self._bulk) / self.scale
        self._unit = self.scale / math.sqrt(delta)
        self._predicting = False
        return self._factor()

    def predict(self, centre: Array, delta: float) -> Direction:
        """The direction to the solution for a new centre and δ, with the old curvature.

        The new curvature would overshoot, since the duals are still those of the old δ.
        """
        self.recentre(centre, delta)
        self._predicting = True
        envelopes = [piece for piece in self.pieces if isinstance(piece, Envelope)]
        for piece in envelopes:
            piece.linearise(piece.point, delta)
        return self._factor() if envelopes else self._direction(self._factored)

    def _factor(self) -> Direction:
        self.rows = [self._rows_of(i) for i in range(len(self.pieces))]
        best: Direction | None = None
        for factor in factorisations(self.rows, self.damping, self._unit, self.is_dense):
            direction = self._direction(factor)
            if best is None or direction.error < best.error:
                best, self._factored = direction, factor
            if best.error <= BALANCE:
                break
        if best is None:
            raise np.linalg.LinAlgError("Newton's system could not be factored")
        return best

    def _rows_of(self, i: int) -> Rows:
        """The rows of piece i. Those of a quadratic never change, and keep their Gram matrix."""
        piece, kept = self.pieces[i], self._rows[i]
        matrix, W = self.matrices[i].entries if piece.root is None else piece.root, piece.curvature
        plain = kept is not None and kept.matrix is matrix and W.axes is None
        if kept is None or not (plain and np.array_equal(kept.curvature.diagonal, W.diagonal)):
            kept = self._rows[i] = Rows(matrix, W)
        return kept

    def _direction(self, factor: Factor) -> Direction:
        offsets = [
            np.zeros(rows.matrix.shape[0])
            if isinstance(p, Smooth)
            else p.offset(rows.matrix @ self.x, self._predicting)
            for p, rows in zip(self.pieces, self.rows, strict=True)
        ]
        (dx, du), error = self._refined(factor, offsets)
        terms = zip(self.rows, du, offsets, strict=True)
        shares = [d * (rows.matrix @ dx - e) for rows, d, e in terms]
        energy = sum(max(share.sum(), 0.0) for share in shares)
        worst = max(piece.worst(share) for piece, share in zip(self.pieces, shares, strict=True))
        own = [d if piece.root is None else None for piece, d in zip(self.pieces, du, strict=True)]
        return Direction(dx, own, float(energy + self.damping @ dx**2), worst, error)

    def _refined(self, factor: Factor, offsets: Sequence[Array]) -> tuple[Solution, float]:
        """The solution, refined while that pays, and its worst relative error in any column."""
        g = self.balance([piece.u for piece in self.pieces])
        self.balanced = bool((np.abs(g) <= DAMPING * self._bulk).all())
        best, least = factor.solve(offsets, g), math.inf
        none, (dx, du) = [0 * e for e in offsets], best
        for _ in range(REFINEMENTS):
            left = sum((A.transpose @ d for A, d in zip(self.rows, du, strict=True)), g)
            left += self.damping * dx
            if least == math.inf:
                moves = [d if p.root is None else p.u for p, d in zip(self.pieces, du, strict=True)]
                bulk = self._bulk + self.bulk(moves) + self.damping * np.abs(dx)
            error = float(np.max(np.abs(left) / np.maximum(bulk, np.finfo(float).tiny)))
            if not error < least / 2:
                break
            best, least = Solution(dx, du), error
            if error <= ROUNDING / 10:
                break
            more = factor.solve(none, left)
            dx, du = dx + more.dx, [a + b for a, b in zip(du, more.du, strict=True)]
        return best, least

    def aim(self, direction: Direction) -> None:
        """Fix the direction of the calls of `advance` that follow."""
        self._from, self._dx = self.x, direction.dx
        moves = zip(self.pieces, self.arguments(direction.dx), direction.du, strict=True)
        for piece, dz, du in moves:
            piece.aim(dz, dz if du is None else du)

    def advance(self, step: float) -> float:
        """Move by `step`. Returns the slope's rise, which is step·decrement if all is linear."""
        # Only the duals gain from a step beyond the full one.
        primal = min(step, 1.0)
        self.x = self._from + primal * self._dx
        rise = primal * float(self.damping @ self._dx**2)
        # The smooth terms are cheap to evaluate, and the first to overflow.
        for piece in sorted(self.pieces, key=lambda piece: not isinstance(piece, Smooth)):
            rise += piece.advance(primal if isinstance(piece, Smooth) else step)
            if not rise < math.inf:
                return math.inf
        return rise

    def accept(self) -> None:
        """Keep the point that `advance` last went to."""
        self.size = np.maximum(np.abs(self.x) + np.abs(self.x - self._from), self.size / 10)
        self.scale = np.maximum(self.scale, np.abs(self.x))
