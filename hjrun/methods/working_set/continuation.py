"""Working sets along a path: loss(Xx) + s·penalties(x) at falling s, by predictor and corrector.

A small table's fits are nearly all overhead, unless they share their work. So

1. one working set and one Hessian serve several weights;
2. the last solutions and their gradients predict the next, exactly so for the LASSO, or on a fine
   grid `interpolation` takes many weights at once;
3. one product with X then gives all of those points their duality gaps.

It goes as far as every gap is within tol, and leaves the rest of the path to `method`.
See Park and Hastie (2007), "L1-regularization path algorithm for generalized linear models".
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hjrun.arrays import EPSILON, Array, Index
from hjrun.methods import conditioning
from hjrun.methods.base import Point
from hjrun.methods.duality import MINIMISER_SIZE
from hjrun.methods.request import Request
from hjrun.methods.working_set.columns import scattered
from hjrun.methods.working_set.corrector import Corrector, Failed
from hjrun.methods.working_set.decomposition import Decomposition
from hjrun.methods.working_set.interpolation import ANCHOR_ACCURACY, Settled, anchors, between
from hjrun.methods.working_set.norms import GroupNorm, SortedNorm
from hjrun.methods.working_set.optimality import NEARLY_FREE
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.penalty.ridge import Ridge

LEAST_RATIO = 0.7  # Between two weights. Others are put in where a grid is coarser.
MOST_REFINEMENT = 3  # A grid that would grow by more is quicker to solve weight by weight.
# The corrector's tolerance, as a share of tol. The gap is of the first order in its error.
USUAL_ACCURACY = 0.2
FINE_ACCURACY = 1e-4  # Once a gap has been too large, as beside an objective that is nearly zero.
SPARE = 60  # A working set adds up to so many coordinates to the support, or half as many again.
FEW_COLUMNS = 128  # So many are all taken at once, or twice as many where one Gram matrix serves.
LARGEST_SET = 600  # With more, arithmetic outweighs overhead, and first-order steps are quicker.
FIRST_BLOCK = 6  # So many weights are solved before the first check, unless no column is left out.
KNOWN = 3  # So many solutions predict the next, or two where the path is piecewise linear.
BLOCK_ENTRIES = 2**22  # A check holds arrays of at most so many numbers.


class Solved(NamedTuple):
    """Consecutive points of a path, each within tol of its optimum."""

    x: Array  # (points, n)
    objectives: Array
    steps: Array


class _Known(NamedTuple):
    """A weight, and a `state` whose rows are its solution and the loss's gradient there."""

    s: float
    state: Array


class _Check(NamedTuple):
    """What a product with all columns shows of some points. Each array has a row for each."""

    x: Array
    gradients: Array  # Of the loss.
    objectives: Array
    loads: Array
    passed: np.ndarray  # Whether the gap is within tol.


def suits_continuation(request: Request, parts: Decomposition) -> bool:
    """Whether a smooth loss has only ℓ1 norms, signs, disjoint groups and ridges beside it."""
    separable, norm = parts.penalty
    plain = not (parts.envelope or parts.overlap or isinstance(norm, SortedNorm))
    ridges = all(isinstance(term, Ridge) for term, _ in parts.ridges)
    known = all(term.known_convex for term in request.stated.terms)
    unlimited = request.settings.iters is None and request.settings.max_seconds is None
    return plain and separable.homogeneous and ridges and known and unlimited


class Continuation:
    """The path of a `request`, whose penalties are in `parts` at the weight s = 1."""

    def __init__(self, request: Request, parts: Decomposition) -> None:
        self.request, self.parts, self.tol = request, parts, request.gap_tol
        (separable, norm), zero = parts.penalty, np.zeros(parts.loss.blocks.size)
        self.groups = norm if isinstance(norm, GroupNorm) else None
        conjugate = parts.loss.conjugate(zero)
        self.least_loss = -math.inf if conjugate is None else -conjugate
        self.ridge = parts.ridge_weights
        # The least slope at zero, on either side.
        slopes = np.minimum(-separable.left, separable.right)
        if self.groups:
            groups = self.groups
            slopes[groups.members] += (groups.radii / np.sqrt(groups.counts))[groups.owners]
        self.slopes = np.where(slopes > 0, slopes, np.inf)
        self.kinkless = np.flatnonzero(slopes == 0)
        ridged = self.ridge[self.kinkless] > 0
        self.free, self.ridged = self.kinkless[~ridged], self.kinkless[ridged]
        self.inverse_slopes = [
            np.divide(1, side, out=np.zeros(parts.size), where=(side != 0) & ~norm.covered)
            for side in (separable.left, separable.right)
        ]
        self.is_even = np.array_equal(separable.left, -separable.right)

    def follow(self, scales: Array) -> Iterator[Solved]:
        """The first of the falling `scales`, as far as they can be solved here."""
        parts = self.parts
        x = parts.penalty.separable.feasible(self.request.start)
        theta = parts.loss.outer_gradient(parts.loss.operator.apply(x))
        gradient = parts.loss.operator.adjoint(theta)
        loads = self._loads(-gradient[None] / scales[0])[0]
        weights, wanted = _refined(scales, scales[0] * max(loads.max(), 1.0))
        coarse = len(weights) > MOST_REFINEMENT * len(scales)
        if coarse or not self._has_sound_gaps(x, theta, scales[-1]):
            return
        known, block = [_Known(math.inf, np.array([x, gradient]))], FIRST_BLOCK
        corrector, kept = None, self.kinkless
        while len(weights):
            x = known[-1].state[0]
            index = self._working_set(x, loads, kept)
            if len(index) > LARGEST_SET:
                return
            if corrector is None or not np.array_equal(index, corrector.columns.index):
                corrector = Corrector(parts, index, self.slopes, x[index])
            count = len(weights) if len(index) == parts.size else min(block, len(weights))
            count = min(count, max(1, BLOCK_ENTRIES // max(parts.loss.operator.shape)))
            states, steps = self._solved(corrector, known, weights[:count])
            if not len(states):
                return
            check = self._checked_or_retried(corrector, states, weights[: len(states)])
            # The number of points before the first that fails.
            good = int(np.argmin(np.append(check.passed, False)))
            if (asked := np.flatnonzero(wanted[:good])).size:
                yield Solved(check.x[asked], check.objectives[asked], steps[asked])
            for i in range(good)[-KNOWN:]:
                state = np.array([check.x[i], check.gradients[i]])
                known = [*known, _Known(float(weights[i]), state)][-KNOWN:]
            loads = check.loads[min(good, len(states) - 1)]
            has_violator = (np.delete(loads, index) > 1).any()
            if good < count and not has_violator:
                return
            # Until a point passes, the working set only grows, which rules out a cycle.
            kept = self.kinkless if good else index
            block = 2 * block if good == count else max(good, 2)
            weights, wanted = weights[good:], wanted[good:]

    def _has_sound_gaps(self, x: Array, theta: Array, least: float) -> bool:
        """Whether the loss has a lower bound, and no columns that are nearly free nearly cancel."""
        parts, scale = self.parts, NEARLY_FREE * np.linalg.norm(theta)
        faint = np.union1d(self.free, np.flatnonzero(least * self.slopes <= scale * parts.norms))
        allowance = conditioning.allowance(self.request.stated, Point(x, 1.0), faint)
        return math.isfinite(self.least_loss) and not allowance

    def _working_set(self, x: Array, loads: Array, kept: Index) -> Index:
        """The support, the most loaded coordinates, and those that must be `kept`."""
        support = np.flatnonzero(x)
        count = len(support) + max(min(SPARE, len(x) // 10), len(support) // 2)
        few = FEW_COLUMNS * (2 if isinstance(self.parts.loss, SquaredLoss) else 1)
        if len(x) <= max(2 * count, few):
            return np.arange(len(x))
        chosen = np.zeros(len(x), bool)
        chosen[support] = chosen[kept] = True
        # The members of a group have one load, and come in together.
        others = np.where(chosen, 0.0, loads)
        level = np.partition(others, len(support) - count)[len(support) - count]
        return np.flatnonzero(chosen | (others >= level if level > 0 else others > 0))

    def _solved(
        self, corrector: Corrector, known: list[_Known], weights: Array
    ) -> tuple[Array, Array]:
        """The states on the working set, up to any that fails, and the steps of each."""
        rtol, settled = USUAL_ACCURACY * self.tol, Settled()
        if (at := anchors(corrector, weights)) is not None:
            rough = _one_by_one(corrector, known, weights[at], ANCHOR_ACCURACY, settled)[0]
            if len(rough) == len(at):
                settled = between(corrector, weights, at, rough, rtol)
            corrector.hessian_at(known[-1].state[0, corrector.columns.index])
        return _one_by_one(corrector, known, weights, rtol, settled)

    def _checked_or_retried(self, corrector: Corrector, states: Array, weights: Array) -> _Check:
        """The check, after a finer solve of each point that fails with no violator to blame."""
        check = self._checked(corrector, states[:, 0], weights)
        if check.passed.all():
            return check
        violated = (np.delete(check.loads, corrector.columns.index, axis=1) > 1).any(axis=1)
        rough = np.flatnonzero(~check.passed & ~np.logical_or.accumulate(violated))
        with suppress(Failed):
            for i in rough:
                fine = FINE_ACCURACY * self.tol
                states[i] = corrector.solve(states[i], weights[i], fine, careful=True)[0]
        return self._checked(corrector, states[:, 0], weights) if len(rough) else check

    def _checked(self, corrector: Corrector, part: Array, s: Array) -> _Check:
        """The duality gaps of the points `part` of the working set, at the weights s.

        For the smooth part f and c = −∇f(x), let α ≤ 1 bring αc within s·∂penalty(0). Since f lies
        above its tangent and above its infimum, the optimum is at least α(f + c·x) + (1 − α)·inf f.
        """
        parts, index = self.parts, corrector.columns.index
        x = scattered(part, index, parts.size)
        z = corrector.columns.apply(part)
        theta = parts.loss.outer_gradients(z)
        gradients = parts.design.adjoints(theta)
        correlation: Array = gradients / -s[:, None]
        correlation[:, index] -= self.ridge[index] * part
        loads = self._loads(correlation)
        alpha = 1 / np.maximum(loads.max(axis=1), 1)
        smooth = parts.loss.outer(z) + s / 2 * (part**2 @ self.ridge[index])
        objectives = smooth + s * _penalties(corrector, part)
        tangent = smooth + s * np.einsum("ij,ij->i", correlation[:, index], part)
        if len(self.ridged):
            # With only a ridge r to take an excess e, the least of −e·y + ½r(y − x)² counts.
            excess, ridge = self._excess(correlation, self.ridged), self.ridge[self.ridged]
            tangent -= s * np.einsum("ij,ij->i", excess, x[:, self.ridged] + excess / (2 * ridge))
        # No α helps a free coordinate. Its correlation must vanish, and what is left has a price.
        size = np.sqrt(np.einsum("ij,ij->i", theta, theta))
        left = s[:, None] * np.abs(self._excess(correlation, self.free))
        vanishes = (left <= self.tol * np.outer(size, parts.norms[self.free])).all(axis=1)
        price = MINIMISER_SIZE * np.einsum("ij,ij->i", left, np.abs(x[:, self.free]))
        price += EPSILON * size * (np.abs(part) @ parts.norms[index])
        lower = alpha * tangent + (1 - alpha) * self.least_loss - price
        within = np.abs(objectives - lower) <= self.tol * np.minimum(abs(objectives), abs(lower))
        return _Check(x, gradients, objectives, loads, vanishes & within)

    def _excess(self, correlation: Array, index: Index) -> Array:
        """The part of the correlations in the coordinates `index` that is no subgradient at 0."""
        slopes, part = self.parts.penalty.separable.take(index), correlation[:, index]
        return part - np.clip(part, slopes.left, slopes.right)

    def _loads(self, correlation: Array) -> Array:
        """Each correlation (points, n) over its penalty's slope at zero. Above 1 is a violation."""
        left, right = self.inverse_slopes
        loads = correlation * left
        if self.is_even:
            np.abs(loads, out=loads)
        else:
            np.maximum(loads, correlation * right, out=loads)
        if groups := self.groups:
            lengths = groups.all_lengths(self._excess(correlation, groups.members))
            loads[:, groups.members] = (lengths / groups.radii)[:, groups.owners]
        return loads


def _one_by_one(
    corrector: Corrector, known: list[_Known], weights: Array, rtol: float, settled: Settled
) -> tuple[Array, Array]:
    """The states up to any that fails, and their steps. The last few predict one not `settled`."""
    known = [_Known(s, state[:, corrector.columns.index]) for s, state in known]
    curved = corrector.target is None or corrector.grouped
    states, steps = [], []
    with suppress(Failed):
        for i, s in enumerate(weights.tolist()):
            last = known[-KNOWN if curved else -2 :]
            if i - 1 in settled and i not in settled:
                corrector.hessian_at(last[-1].state[0])
            state, count = settled.get(i) or corrector.solve(_extrapolated(last, s), s, rtol)
            known.append(_Known(s, state))
            states.append(state)
            steps.append(count)
    return np.array(states), np.array(steps)


def _refined(scales: Array, top: float) -> tuple[Array, np.ndarray]:
    """`scales` with weights put in from `top` down, and which of those are the `scales`."""
    ends = np.log(np.append(top, scales))
    counts = np.maximum(np.ceil(np.diff(ends) / math.log(LEAST_RATIO)), 1).astype(int)
    places = np.append(0, np.cumsum(counts))
    weights = np.exp(np.interp(np.arange(1, places[-1] + 1), places, ends))
    weights[places[1:] - 1] = scales
    return weights, np.isin(np.arange(1, places[-1] + 1), places)


def _extrapolated(known: list[_Known], s: float) -> Array:
    """The polynomial through the `known` states, at s. The start counts only if it is alone."""
    nodes = [each for each in known if each.s < math.inf] or known
    if len(nodes) == 1:
        return nodes[0].state
    factors = [math.prod((s - b.s) / (a.s - b.s) for b in nodes if b is not a) for a in nodes]
    return np.dot(factors, np.array([each.state.ravel() for each in nodes])).reshape(2, -1)


def _penalties(corrector: Corrector, x: Array) -> Array:
    """The penalty without its ridges, at each of the points x (points, working set)."""
    separable, norm = corrector.penalty
    slopes = np.where(x > 0, separable.right, np.where(x < 0, separable.left, 0.0))
    values = np.einsum("ij,ij->i", slopes, x)
    if isinstance(norm, GroupNorm):
        values += norm.all_lengths(x[:, norm.members]) @ norm.radii
    return values
