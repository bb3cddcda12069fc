"""Smooth stand-ins for the terms that no prox can take: the method of multipliers.

With multipliers u and a stiffness σ, f becomes min_p f(p) + u·(z − p) + ½σ‖z − p‖². Its gradient is
a subgradient of f at p, and the next u. At the solution z = p, whatever σ.
"""

from typing import NamedTuple

import numpy as np

from hjrun.algorithms.working.lines import by_coordinate, is_cone
from hjrun.algorithms.working.norms import TINY, Groups, Spokes
from hjrun.arrays import Array, Matrix, norm
from hjrun.terms.term import BoundTerm


class Touch(NamedTuple):
    """An envelope at z."""

    value: float
    gradient: Array
    nearest: Array  # p.


class RowEnvelope:
    """The envelope of a loss that is piecewise linear in each row."""

    def __init__(self, loss: BoundTerm) -> None:
        self.shape = shape = by_coordinate(loss)[0]
        self.least, self.greatest = shape.dual_range
        # Slope over distance, as at z = 0, has the units of a curvature.
        kinks = np.where(np.isfinite(shape.knots), shape.knots, 0)
        spread, distance = np.mean(self.greatest - self.least), np.abs(kinks).max(axis=0).mean()
        self.curvature = float(spread or 1.0) / float(distance or 1.0)

    def __call__(self, z: Array, u: Array, stiffness: float) -> Touch:
        sigma = stiffness * self.curvature
        p = self.shape.prox(z + u / sigma, 1 / sigma)
        gradient = np.clip(u + sigma * (z - p), self.least, self.greatest)
        return Touch(float(self.shape(p).sum() + 0.5 * (u + gradient) @ (z - p)), gradient, p)

    def root(self, touch: Touch, stiffness: float) -> Matrix:
        """The root of the Hessian, which only the rows at a kink have."""
        at_kink = (touch.nearest == self.shape.knots[1:-1]).any(axis=0)
        return np.sqrt(stiffness * self.curvature) * at_kink


class DistanceEnvelope:
    """The envelope of a loss that is a multiple of the distance from a point."""

    def __init__(self, loss: BoundTerm) -> None:
        assert loss.profile is not None
        self.radius = float(loss.profile.slopes[-1, 0])
        self.centre = np.zeros(loss.blocks.size) if loss.centre is None else loss.centre
        self.curvature = self.radius / (norm(self.centre) or 1.0)

    def __call__(self, z: Array, u: Array, stiffness: float) -> Touch:
        sigma = stiffness * self.curvature
        pull = u + sigma * (z - self.centre)
        gradient = pull * min(self.radius / (norm(pull) + TINY), 1)
        away = (pull - gradient) / sigma
        value = self.radius * norm(away) + 0.5 * (u + gradient) @ (z - self.centre - away)
        return Touch(float(value), gradient, self.centre + away)

    def root(self, touch: Touch, stiffness: float) -> Matrix:
        """The root of the Hessian. Away from the centre it has no curvature along the radius."""
        from scipy.sparse.linalg import LinearOperator

        length, size = norm(touch.nearest - self.centre), len(self.centre)
        root = (1 / (stiffness * self.curvature) + length / self.radius) ** -0.5
        ray = touch.gradient / self.radius * (length > 0)

        def across(v: Array) -> Array:
            return root * (v - np.multiply.outer(ray, ray @ v))

        return LinearOperator((size, size), across, across, across, float, across)


def envelope(loss: BoundTerm) -> RowEnvelope | DistanceEnvelope | None:
    """The envelope of a loss that has no gradient, if it is of a kind that has one."""
    profile, blocks = loss.profile, loss.blocks
    if loss.smooth or profile is None or len(blocks.free):
        return None
    if np.isfinite(profile.knots[[0, -1]]).any():
        return None
    if blocks.largest == 1:
        return RowEnvelope(loss)
    distance = blocks.count == 1 and is_cone(profile) and profile.slopes[-1, 0] > 0
    return DistanceEnvelope(loss) if distance else None


class GroupEnvelope:
    """The envelope of `groups`, whose z is the copies of x in them. `metric` is that of x."""

    def __init__(self, groups: Groups, metric: Array) -> None:
        self.groups = groups
        self.metric = (groups.sums(metric[groups.members]) / groups.counts)[groups.owners]

    def __call__(self, x: Array, u: Array, stiffness: float) -> Touch:
        groups, sigma, z = self.groups, stiffness * self.metric, x[self.groups.members]
        pull = u + sigma * z
        kept = np.minimum(groups.radii / (groups.lengths(pull) + TINY), 1)[groups.owners]
        gradient, p = kept * pull, (1 - kept) * pull / sigma
        value = groups.radii @ groups.lengths(p) + 0.5 * (u + gradient) @ (z - p)
        return Touch(float(value), gradient, p)

    def hessian(self, touch: Touch, stiffness: float) -> tuple[Array, Spokes]:
        """Its diagonal part in the coordinates, and the spokes of the groups that are not zero."""
        groups = self.groups
        lengths = groups.lengths(touch.nearest)[groups.owners]
        bend = 1 / (1 / (stiffness * self.metric) + lengths / groups.radii[groups.owners])
        live = lengths > 0
        values = np.sqrt(bend[live]) * touch.nearest[live] / lengths[live]
        return groups.totals(bend), Spokes(groups.members[live], groups.owners[live], values)
