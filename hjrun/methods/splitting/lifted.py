"""Lifting: each term gets its own copy A_i x of the variable, and so keeps its blocks."""

import copy

import numpy as np

from hjrun.arrays import Array, norm, ratio
from hjrun.methods.splitting.algorithms.balance import (
    SAMPLED_ROWS,
    BlockBalance,
    Part,
    SampledBalance,
)
from hjrun.methods.splitting.algorithms.drs import ProductSpace
from hjrun.methods.splitting.linear import linear_solver
from hjrun.prox.base import Prox, Sampling, Separable
from hjrun.stateful import Stateful
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Identity, Stack
from hjrun.terms.term import Step


class LossProx(Prox):
    """The prox of the loss on the subspace {Ax}, or of the subspace alone: a linear solve.

    If `anchored`, the loss has the further term ‖x − anchor‖²/2·anchor_step.
    """

    saved = ("solver",)

    def __init__(
        self, loss: SquaredLoss | None, stack: Stack, start: Array, anchored: bool = False
    ) -> None:
        self.stack, self.anchored, self.anchor, self.anchor_step = stack, anchored, start, 1.0
        parts = [*stack.parts, Identity(len(start))] if anchored else stack.parts
        self.solver = linear_solver(loss, Stack(parts), start)

    def adopt(self, other: "LossProx") -> None:
        """Take over the factorisation of `other`, if that is for the same data and operators."""
        same = all(a is b for a, b in zip(self.stack.parts, other.stack.parts, strict=True))
        if same and self.solver.loss is other.solver.loss:
            self.solver = copy.copy(other.solver)

    def __call__(self, v: Array, t: Step) -> Array:
        if self.anchored:
            t = np.concatenate(
                [np.broadcast_to(t, len(v)), np.full(len(self.anchor), self.anchor_step)]
            )
            v = np.concatenate([v, self.anchor])
        return self.solver.project(v, t)[: self.stack.shape[0]]


class Lifting(Stateful):
    """The two slots of product-space DRS, with the steps that suit them."""

    saved = ("fit", "penalties")

    def __init__(
        self, loss: SquaredLoss | None, penalties: Separable, start: Array, anchor_step: float = 0.0
    ) -> None:
        self.penalties, self.stack = penalties, penalties.stack
        self.fit = LossProx(loss, self.stack, start, anchored=anchor_step > 0)
        self._loss, self._start, self._anchor_step = loss, start, anchor_step
        # With no quadratic part, the data's matrices give the steps their proportions only.
        self.scaled = bool(loss or anchor_step)

    @property
    def start(self) -> Array:
        """The first point of the product space."""
        return self.stack.apply(self._start)

    def _curvature(self) -> Array:
        """The diagonal of the quadratic part's Hessian."""
        curvature = np.full(len(self._start), 1 / self._anchor_step if self._anchor_step else 0.0)
        curvature += self._loss.operator.column_squares if self._loss else 0.0
        if not self.scaled:
            curvature += sum(A.column_squares for A in self.stack.parts if A.source is None)
        return curvature

    @property
    def x(self) -> Array:
        """The variable behind the last output of `fit`."""
        return self.fit.solver.x

    def first_steps(self) -> Array:
        """For each block, the inverse of the curvature that the loss has along it."""
        curvature = self._curvature()
        typical, steps = curvature.mean() or 1.0, []
        for term in self.penalties.terms:
            A, blocks = term.operator, term.blocks
            if A.source is not None and self.fit.solver.per_block and term.block_steps:
                own = np.where(curvature > 0, curvature, typical)[A.source]
                sizes = blocks.sums(np.ones(blocks.size))
                steps.append(blocks.spread(sizes / blocks.sums(own), 1 / typical))
            else:
                step = (A.column_squares.mean() or 1.0) / typical
                steps.append(np.broadcast_to(step, blocks.size))
        return steps[0] if len(steps) == 1 else np.concatenate(steps)

    def balance(self) -> BlockBalance:
        """The rule that adapts those steps."""
        solver, penalties = self.fit.solver, self.penalties
        # Sampling noise would pass for movement in a single block, so its blocks share a factor.
        parts = [
            Part(term.blocks, rows, solver.per_block and term.block_steps and not prox.noisy)
            for term, prox, rows in zip(
                penalties.terms, penalties.proxes, self.stack.slices, strict=True
            )
        ]
        large = len(parts) == 1 and not parts[0].per_block and self.stack.shape[0] > SAMPLED_ROWS
        kind = SampledBalance if large else BlockBalance
        return kind(self.start, parts, self.first_steps(), solver.least_step, self.scaled)


class Nested(Prox):
    """The prox of several terms, or of one behind an operator, by a warm-started inner DRS."""

    saved = ("lifting", "inner", "state", "iteration", "input")
    LIMIT = 30  # Inner iterations in one call.

    def __init__(self, lifting: Lifting, sampling: Sampling) -> None:
        self.lifting, self.sampling, self.inner = lifting, sampling, ProductSpace(lifting, None)
        self.state, self.iteration, self.input = self.inner.initial, 0, lifting.fit.anchor

    def __call__(self, v: Array, t: Step) -> Array:
        fit = self.lifting.fit
        # The error may be a share of the outer algorithm's own progress.
        target = 0.03 * ratio(norm(v - self.input), norm(v))
        fit.anchor, fit.anchor_step, self.input = v, float(np.max(t)), v
        for _ in range(self.LIMIT):
            self.state = self.inner.step(self.inner.tune(self.state, self.iteration))
            self.iteration += 1
            residuals = self.inner.residuals(self.state)
            size = max(residuals.primal_size, 1e-4 * norm(self.lifting.stack.apply(v)))
            unsolved = max(
                ratio(residuals.primal, size),
                ratio(residuals.dual, max(residuals.dual_size, 1e-4 * norm(v) / fit.anchor_step)),
            )
            if unsolved <= target:
                break
        self.sampling.unsolved = max(self.sampling.unsolved, unsolved)
        return fit.solver.x

    def estimates(self) -> list[Array]:
        """The inner copies of the variable, each of which meets its own term's constraint."""
        return self.lifting.stack.copies(self.state.x, self.lifting.x)
