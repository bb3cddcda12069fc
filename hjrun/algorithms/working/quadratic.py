"""Minimises a quadratic plus a penalty, without a loop over the coordinates.

Accelerated proximal steps find most of the support. Proximal-point steps then finish, each solved
by a semismooth Newton method on its dual (Li, Sun and Toh 2018), which no conditioning slows.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hjrun.algorithms.working.hessian import Hessian
from hjrun.algorithms.working.norms import Penalty
from hjrun.arrays import Array

T = TypeVar("T")
EPSILON = float(np.finfo(float).eps)
# The proximal-point step, in units of the inverse diagonal of H. Cholesky fails on a longer one.
SHORTEST, FIRST, LONGEST = 10.0, 100.0, 1e11
# The share of a residual that steps in single precision can leave.
SINGLE = 1e-5
# Bounds on the work of one call. The caller goes on from wherever it ends.
PROXIMAL_STEPS, NEWTON_STEPS, GRADIENT_STEPS, FAILURES = 30, 12, 300, 4


class Quadratic:
    """slope·(x − origin) + ½(x − origin)ᵀH(x − origin) + penalty(x).

    `metric` is about the diagonal of H. Every step and size is in its units, so that scaling a
    column changes nothing. H less the diagonal `convexity` is still convex. `reach` is the
    proximal-point step, which adapts.
    """

    def __init__(
        self,
        hessian: Hessian,
        slope: Array,
        origin: Array,
        penalty: Penalty,
        metric: Array,
        convexity: Array,
    ) -> None:
        self.hessian, self.slope, self.origin, self.penalty = hessian, slope, origin, penalty
        self.metric, self.steps, self.reach = metric, 1 / metric, FIRST
        self.convexity = convexity

    def minimiser(self, tol: float, warm: bool) -> Array:
        """A point whose `residual` is at most `tol`, if rounding and the bounds on work allow.

        `warm` says that the origin has nearly the right support.
        """
        x, gradient = self.origin, self.slope
        cost = self.hessian.factor_cost(int(np.count_nonzero(x)) if warm else len(x) // 2)
        budget = min(2 * cost - 4 if warm else 4 * cost + 20, GRADIENT_STEPS)
        if budget >= 1 and self.hessian.streams:
            # The caller's next gradient is exact, and so mends the errors of single precision.
            tol = max(tol, SINGLE * self.residual(x, gradient))
            x, gradient = self._accelerated(int(budget), tol)
            if self.residual(x, gradient) <= 2 * tol:
                return x
            gradient = self.gradient(x)
        elif budget >= 1:
            x, gradient = self._accelerated(int(budget), tol)
        left, failures = self.residual(x, gradient), 0
        for _ in range(PROXIMAL_STEPS):
            if left <= max(tol, self.rounding(x, gradient)):
                break
            found = self._proximal_step(x, gradient, left, tol)
            if found is None:
                failures += 1
                if self.reach == SHORTEST or failures > FAILURES:
                    break
                self.reach = max(self.reach / 30, SHORTEST)
                continue
            x, gradient = found
            left = self.residual(x, gradient)
        return x

    def gradient(self, x: Array, rough: bool = False) -> Array:
        """The gradient of the quadratic."""
        return self.slope + self.hessian.times(x - self.origin, rough)

    def size(self, move: Array) -> float:
        """The length of `move` in the metric."""
        return math.sqrt((move * move) @ self.metric)

    def residual(self, x: Array, gradient: Array) -> float:
        """The length of a proximal gradient step, which is 0 at the minimiser alone."""
        return self.size(x - self.penalty.prox(x - self.steps * gradient, self.steps))

    def rounding(self, x: Array, gradient: Array) -> float:
        """The residual that rounding alone can leave."""
        return 4 * EPSILON * (self.size(x) + self.size(self.steps * gradient))

    def _accelerated(self, count: int, tol: float) -> tuple[Array, Array]:
        """FISTA with restarts, and a step that follows the curvature that it meets."""
        x, gradient = ahead, slope = self.origin, self.slope
        curvature, streak = 2.0, 0
        for _ in range(count):
            steps = self.steps / curvature
            new = self.penalty.prox(ahead - steps * slope, steps)
            move, new_gradient = new - ahead, self.gradient(new, rough=True)
            pull = move * self.metric
            square, bend = float(move @ pull), float(move @ (new_gradient - slope))
            if bend > curvature * square:
                curvature = min(1.2 * bend / square, 10 * curvature)
                continue
            if curvature**2 * square <= tol**2:
                return new, new_gradient
            streak = 0 if pull @ (new - x) < 0 else streak + 1
            momentum, curvature = streak / (streak + 3), 0.9 * curvature
            ahead = new + momentum * (new - x)
            slope = new_gradient + momentum * (new_gradient - gradient)
            x, gradient = new, new_gradient
        return x, gradient

    def _proximal_step(
        self, x: Array, gradient: Array, left: float, tol: float
    ) -> tuple[Array, Array] | None:
        """A better point and its gradient, from min model(p) + ‖p − x‖²/2·reach. None if it fails.

        A point w gives the tangent plane of the quadratic there, and so p(w) by one prox. Newton's
        method solves p(w) = w. Its first face is that of a short step, which keeps x's support.
        """
        damping = self.metric / self.reach
        steps = 1 / (damping + self.convexity)
        p = self.penalty.prox(x - self.steps * gradient, self.steps)
        w, slope = x, gradient
        right = (p - x) * (self.metric - damping) - self.hessian.times(p - x)
        for count in range(NEWTON_STEPS):
            face = self.penalty.face(p)
            target = p + self.hessian.solve(face, damping, right, w - p, self.metric, tol / 2)
            target_slope = self.gradient(target)
            closer = self.residual(target, target_slope) <= left / 2
            if closer and self._no_worse(x, gradient, target, target_slope):
                self._adapt(count)
                return target, target_slope
            length, p = self._search(x, w, slope, target, target_slope, steps, whole=not count)
            w, slope = w + length * (target - w), slope + length * (target_slope - slope)
            right = self.hessian.times(w - p) - self.convexity * (w - p)
            if (w - p) @ right <= 0.5 * ((p - x) / steps) @ (p - x):
                self._adapt(count)
                return p, self.gradient(p)
        return None

    def _adapt(self, count: int) -> None:
        growth = 100 if count == 0 else 10 if count <= 2 else 3 if count <= 5 else 1
        self.reach = min(self.reach * growth, LONGEST)

    def _no_worse(self, x: Array, gradient: Array, new: Array, new_gradient: Array) -> bool:
        before, after = self.penalty.value(x), self.penalty.value(new)
        rounding = 8 * EPSILON * (abs(before) + np.abs(gradient) @ np.abs(x))
        return after - before + 0.5 * (gradient + new_gradient) @ (new - x) <= rounding

    def _search(
        self,
        x: Array,
        w: Array,
        slope: Array,
        target: Array,
        target_slope: Array,
        steps: Array,
        whole: bool,
    ) -> tuple[float, Array]:
        """How far to go from w to `target`, by the sign of the dual's derivative, and p there."""
        move, slope, turn = target - w, slope - self.convexity * (w - x), target_slope - slope
        turn -= self.convexity * move

        def derivative(length: float) -> tuple[float, Array]:
            p = self.penalty.prox(x - steps * (slope + length * turn), steps)
            return float((w + length * move - p) @ turn), p

        high, (above, p) = 1.0, derivative(1.0)
        if whole or above <= 0:
            return 1.0, p
        low, (below, start) = 0.0, derivative(0.0)
        if below >= 0:
            return 0.0, start
        return root_between(derivative, low, high, below, above)


def root_between(
    derivative: Callable[[float], tuple[float, T]],
    low: float,
    high: float,
    below: float,
    above: float,
) -> tuple[float, T]:
    """A point where a rising `derivative`, `below` at `low` and `above` at `high`, is small.

    This is false position in its Illinois form. `derivative` also gives what is returned.
    """
    enough, side = -0.1 * below, 0
    for _ in range(20):
        length = low + (high - low) * below / (below - above)
        value, found = derivative(length)
        if abs(value) <= enough:
            break
        if value < 0:
            low, below, above, side = length, value, above / (2 if side < 0 else 1), -1
        else:
            high, above, below, side = length, value, below / (2 if side > 0 else 1), 1
    return length, found
