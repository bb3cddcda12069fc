"""The problem on a working set: its values, its errors and its quadratic models."""

import math
from typing import NamedTuple

import numpy as np

from hjrun.algorithms.working.columns import scattered
from hjrun.algorithms.working.envelopes import GroupEnvelope, Touch
from hjrun.algorithms.working.hessian import Hessian, mean_curvature
from hjrun.algorithms.working.quadratic import Quadratic
from hjrun.algorithms.working.roles import Roles
from hjrun.arrays import Array, Index, Matrix, norm
from hjrun.terms.least_squares import SquaredLoss

# A group is zero if it is within so many errors of that, and within this share of the fit.
UNSURE, NEGLIGIBLE = 100, 1e-7


class Multipliers(NamedTuple):
    """Those of the loss's envelope and of the groups', each empty where there is none."""

    rows: Array
    groups: Array
    stiffness: float = 1.0


class Point(NamedTuple):
    """A point, with z = Xx, and the objective there with envelopes in the place of their terms."""

    x: Array
    z: Array
    multipliers: Multipliers
    value: float
    size: float  # Of what the value adds up, which sets its rounding.
    loss: Touch
    groups: Touch | None

    @property
    def duals(self) -> Multipliers:
        """The envelopes' gradients, which are the next multipliers."""
        rows, groups, stiffness = self.multipliers
        groups = self.groups.gradient if self.groups else groups
        return Multipliers(self.loss.gradient if len(rows) else rows, groups, stiffness)


class Errors(NamedTuple):
    """Lengths in the metric of the Hessian's diagonal, without the envelopes' stiffness."""

    left: float  # Of a proximal gradient step.
    apart: float  # From the envelopes' arguments to their nearest points.
    pull: float  # Of a typical entry of the loss's gradient.


class Restriction:
    """The problem on the coordinates `index`, with all others at zero, begun at `x`."""

    def __init__(self, roles: Roles, index: Index, x: Array, multipliers: Multipliers) -> None:
        self.roles, self.index, self.loss, self.rows = roles, index, roles.loss, roles.envelope
        self.columns, self.penalty = roles.design.columns(index), roles.penalty.take(index)
        self.squares, z = roles.squares[index], self.columns.apply(x)
        self.groups: GroupEnvelope | None = None
        if roles.overlap and len(multipliers.groups):
            metric = self.curvature(z, None) * self.squares
            self.groups = GroupEnvelope(roles.overlap.take(index), metric)
        self.enveloped = bool(self.rows or self.groups)
        # Whether the model is the problem itself. A ridge is taken to be quadratic.
        self.quadratic = isinstance(self.loss, SquaredLoss) and not self.groups
        self.start = self.at(x, z, multipliers)

    def at(self, x: Array, z: Array, multipliers: Multipliers) -> Point:
        """The point `x`, for z = Xx."""
        if self.rows:
            loss = self.rows(z, multipliers.rows, multipliers.stiffness)
        else:
            loss = Touch(float(self.loss.outer(z)), self.loss.outer_gradient(z), z)
        parts, groups = [loss.value, self.penalty.value(x)], None
        if self.groups:
            groups = self.groups(x, multipliers.groups, multipliers.stiffness)
            parts.append(groups.value)
        parts += [float(term.outer(self.whole(x)[places])) for term, places in self.roles.ridges]
        size = sum(map(abs, parts)) + float(np.abs(loss.gradient) @ np.abs(z))
        return Point(x, z, multipliers, sum(parts), size, loss, groups)

    def whole(self, x: Array) -> Array:
        """`x` among the zeros of all other coordinates."""
        return scattered(x, self.index, self.roles.size)

    def root(self, point: Point) -> Matrix:
        """T with TᵀT the Hessian of the loss, or of its envelope."""
        if self.rows:
            return self.rows.root(point.loss, point.multipliers.stiffness)
        return self.loss.hessian_root(point.z)

    def curvature(self, z: Array, root: Matrix | None) -> float:
        """The loss's typical second derivative. Where it is flat, slope² over value stands in."""
        if self.rows:
            return self.rows.curvature
        if curvature := mean_curvature(self.loss.hessian_root(z) if root is None else root):
            return curvature
        value, slope = abs(float(self.loss.outer(z))), norm(self.loss.outer_gradient(z))
        return slope**2 / value if slope and value else 1.0

    def other_slopes(self, point: Point) -> Array:
        """The gradient of the ridges and of the groups' envelope."""
        slope = np.zeros(len(point.x))
        if self.roles.ridges:
            slope += self.roles.ridge_derivatives(self.whole(point.x))[0][self.index]
        if self.groups and point.groups:
            slope += self.groups.groups.totals(point.groups.gradient)
        return slope

    def model(self, point: Point, damping: float) -> tuple[Quadratic, Errors]:
        """The quadratic model at `point`, with Levenberg and Marquardt's `damping`."""
        root, evened = self.root(point), self.penalty.norm.evened
        pull = self.columns.adjoint(point.loss.gradient)
        ridge = bend = np.zeros_like(pull)
        if self.roles.ridges:
            ridge = self.roles.ridge_derivatives(self.whole(point.x))[1][self.index]
        base = self.curvature(point.z, root) * self.squares
        unit = evened(base + ridge)
        if self.rows:
            base = mean_curvature(root) * self.squares + damping * base
        spokes = None
        if self.groups and point.groups:
            bend, spokes = self.groups.hessian(point.groups, point.multipliers.stiffness)
        added = (0.0 if self.quadratic else damping) * unit
        # The prox takes the ridge in only if that leaves its steps even.
        even = evened(ridge)
        convexity = added + (even if (np.abs(even - ridge) <= 1e-9 * ridge).all() else 0.0)
        hessian = Hessian(self.columns, root, ridge + bend + added, spokes)
        slope, metric = pull + self.other_slopes(point), evened(base + ridge + bend)
        model = Quadratic(hessian, slope, point.x, self.penalty, metric, convexity)
        return model, self._errors(point, slope, pull, unit)

    def _errors(self, point: Point, slope: Array, pull: Array, unit: Array) -> Errors:
        move = point.x - self.penalty.prox(point.x - slope / unit, 1 / unit)
        apart = self.rows.curvature * norm(point.z - point.loss.nearest) ** 2 if self.rows else 0.0
        if self.groups and point.groups:
            between = point.x[self.groups.groups.members] - point.groups.nearest
            apart += float((between * between) @ self.groups.metric)
        typical = float(np.abs(pull) @ unit**-0.5) / max(len(pull), 1)
        return Errors(math.sqrt((move * move) @ unit), math.sqrt(apart), typical)

    def cleaned(self, point: Point, error: float) -> Array:
        """`point.x`, with zeros in the overlapping groups that `error` cannot tell from zero."""
        if not (self.groups and point.groups):
            return point.x
        x, groups = point.x.copy(), self.groups.groups
        lengths = groups.lengths(point.groups.nearest * np.sqrt(self.groups.metric))
        dead = lengths <= min(UNSURE * error, NEGLIGIBLE * math.sqrt(point.size))
        x[groups.members[dead[groups.owners]]] = 0
        return self.penalty.lines.feasible(x)
