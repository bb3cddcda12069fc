"""Proximal Newton steps on a working set, between steps of the method of multipliers."""

import math

import numpy as np

from hjrun.algorithms.working.quadratic import EPSILON, LONGEST, Quadratic, root_between
from hjrun.algorithms.working.restriction import Errors, Point, Restriction
from hjrun.arrays import Array, ratio
from hjrun.terms.least_squares import SquaredLoss

# A round ends after this many steps, so that a run can be stopped or saved.
STEPS = 40
# Where the model is the problem itself, further steps only mend rounding.
QUADRATIC_STEPS = 4
# A direction is followed until the predictor has moved this many times its size.
FAR = 1e3
# The share of a model's predicted decrease that a step must bring.
SUFFICIENT = 1e-4
# Values closer than this share of their size differ by rounding.
NOISE = 1e-14
# A residual that no longer halves is rounding if it is within this factor of the estimate of that.
NEAR_ROUNDING = 1e3
# The most and, where an envelope's pieces change anyway, the least that a model's residual keeps.
LOOSEST, TIGHTEST = 0.1, 0.01
# Stiffness speeds the multipliers, but shortens the steps while the support is still changing.
STIFFENING, SUPPLE, STIFFEST = 4.0, 16.0, 1e8


class Descent:
    """Moves `point` towards the minimiser of `problem`. `damping` follows the steps' lengths."""

    def __init__(self, problem: Restriction, damping: float) -> None:
        self.problem, self.point, self.damping = problem, problem.start, damping
        self.error, self.move = math.inf, np.zeros_like(problem.start.x)
        # The errors before the last Newton step, and before the last change of multipliers.
        self._left = self._apart = math.inf

    def run(self, share: float, goal: float, warm: bool) -> None:
        """Go on until the error is a `share` of the first, or allows a relative gap of `goal`.

        `warm` says that the start has nearly the right support.
        """
        rough = None
        for _ in range(QUADRATIC_STEPS if self.problem.quadratic else STEPS):
            model, errors = self.problem.model(self.point, self.damping)
            left, apart, pull = errors
            self.error, stiffness = max(left, apart), self.point.multipliers.stiffness
            rough = share * self.error if rough is None else rough
            # A gap is about the largest error of a gradient, as a share of that gradient.
            tol, floor = max(rough, goal * pull), model.rounding(self.point.x, model.slope)
            if self.error <= max(tol, floor):
                return
            floor *= math.sqrt(stiffness) * (NEAR_ROUNDING if left >= self._left / 2 else 1)
            if apart <= left < floor:
                if stiffness == 1:
                    return
                # Stiffness multiplies the rounding in the multipliers.
                self._multiply(max(stiffness / 100, 1.0), math.inf)
            elif left <= 0.5 * apart * math.sqrt(stiffness) and self._left < math.inf:
                slow = apart > self._apart / 10 and stiffness < (SUPPLE if share else STIFFEST)
                self._multiply(stiffness * (STIFFENING if slow else 1), apart)
            elif not self._step(model, errors, tol, warm) and apart <= left:
                return
            warm = True

    def recedes(self) -> bool:
        """Whether the loss falls for ever along the last step, as with separable classes.

        The gap then closes although there is no minimiser.
        """
        problem, z = self.problem, self.point.z
        if problem.rows or isinstance(problem.loss, SquaredLoss):
            return False
        least, greatest = problem.penalty.lines.dual_range
        free = (np.where(self.move > 0, greatest, least) == 0) & ~problem.roles.held[problem.index]
        if not self.move[free].any():
            return False
        image = problem.columns.apply(self.move * free)
        image *= FAR * (1 + np.abs(z).max()) / (np.abs(image).max() or 1.0)
        behind, here, ahead = (float(problem.loss.outer(z + s * image)) for s in (-1, 0, 1))
        noise = math.sqrt(NOISE) * abs(here)
        return ahead <= here + noise and behind > here + FAR * (noise + abs(here))

    def _multiply(self, stiffness: float, apart: float) -> None:
        """A step of the method of multipliers."""
        point, self._left, self._apart = self.point, math.inf, apart
        self.point = self.problem.at(point.x, point.z, point.duals._replace(stiffness=stiffness))

    def _step(self, model: Quadratic, errors: Errors, tol: float, warm: bool) -> bool:
        """A Newton step, solved as finely as the model deserves. False if it finds no descent."""
        problem, self._left = self.problem, errors.left
        share = min(LOOSEST, ratio(errors.left, errors.pull * math.sqrt(len(model.slope))))
        share = 0.0 if problem.quadratic else max(share, TIGHTEST * problem.enveloped)
        share = min(max(share, ratio(tol, 2 * errors.left)), 0.5)
        new = model.minimiser(share * model.residual(self.point.x, model.slope), warm)
        if (new == self.point.x).all():
            return False
        self.move = new - self.point.x
        length, self.point = _search(problem, self.point, new, model.slope)
        factor = 0.1 if length == 1 else 1 / math.sqrt(max(length, 0.01))
        self.damping = min(max(self.damping * factor, 1 / LONGEST), LONGEST)
        return length > 0


def _search(problem: Restriction, point: Point, new: Array, slope: Array) -> tuple[float, Point]:
    """How far to go towards `new`, and the point there."""
    move, change = new - point.x, problem.penalty.value(new) - problem.penalty.value(point.x)
    predicted = float(slope @ move) + change
    trial = problem.at(new, problem.columns.apply(new), point.multipliers)
    image = trial.z - point.z

    def along(length: float) -> tuple[float, Point]:
        """The derivative, with the penalty replaced by its chord, and the point."""
        x = problem.penalty.lines.feasible(point.x + length * move)
        there = problem.at(x, point.z + length * image, point.multipliers)
        smooth = there.loss.gradient @ image + problem.other_slopes(there) @ move
        return change + float(smooth), there

    length, derivative, beyond = 1.0, 0.0, 0.0
    while not trial.value - point.value <= SUFFICIENT * length * predicted + NOISE * point.size:
        if length < EPSILON:
            return 0.0, point
        length, beyond = length / 10, derivative
        derivative, trial = along(length)
    if length == 1 or not abs(derivative) > -0.1 * predicted > 0:
        return length, trial
    # The next model must see the row or group whose curvature cut this step short.
    if derivative > 0:
        ends = (0.0, length, predicted, derivative)
    else:
        ends = (length, 10 * length, derivative, beyond or along(1.0)[0])
    if not 0 < ends[-1] < math.inf:
        return length, trial
    best, better = root_between(along, *ends)
    return (best, better) if better.value < trial.value else (length, trial)
