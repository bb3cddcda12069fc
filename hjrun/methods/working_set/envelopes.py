"""Moreau envelopes of the terms that no prox can take: the method of multipliers.

With multipliers u and the penalty parameter σ, f becomes min_p f(p) + u·(z − p) + ½σ‖z − p‖². Its
gradient is a subgradient of f at p, and the next u. At the solution z = p, whatever σ.
"""

from typing import NamedTuple

import numpy as np

from hjrun.arrays import TINY, Array, Matrix, norm
from hjrun.methods.working_set.norms import GroupNorm, LowRank
from hjrun.methods.working_set.separable import by_coordinate
from hjrun.terms.term import BoundTerm


class EnvelopeValue(NamedTuple):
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

    def __call__(self, z: Array, u: Array, sigma_factor: float) -> EnvelopeValue:
        sigma = sigma_factor * self.curvature
        p = self.shape.prox(z + u / sigma, 1 / sigma)
        gradient = np.clip(u + sigma * (z - p), self.least, self.greatest)
        return EnvelopeValue(
            float(self.shape(p).sum() + 0.5 * (u + gradient) @ (z - p)), gradient, p
        )

    def root(self, at: EnvelopeValue, sigma_factor: float) -> Matrix:
        """The root of the Hessian, which only the rows at a kink have."""
        at_kink = (at.nearest == self.shape.knots[1:-1]).any(axis=0)
        return np.sqrt(sigma_factor * self.curvature) * at_kink


class DistanceEnvelope:
    """The envelope of a loss that is a multiple of the distance from a point."""

    def __init__(self, loss: BoundTerm) -> None:
        assert loss.profile is not None
        self.radius = float(loss.profile.slopes[-1, 0])
        self.centre = np.zeros(loss.blocks.size) if loss.centre is None else loss.centre
        self.curvature = self.radius / (norm(self.centre) or 1.0)

    def __call__(self, z: Array, u: Array, sigma_factor: float) -> EnvelopeValue:
        sigma = sigma_factor * self.curvature
        shifted = u + sigma * (z - self.centre)
        gradient = shifted * min(self.radius / (norm(shifted) + TINY), 1)
        away = (shifted - gradient) / sigma
        value = self.radius * norm(away) + 0.5 * (u + gradient) @ (z - self.centre - away)
        return EnvelopeValue(float(value), gradient, self.centre + away)

    def root(self, at: EnvelopeValue, sigma_factor: float) -> Matrix:
        """The root of the Hessian. Away from the centre it has no curvature along the radius."""
        from scipy.sparse.linalg import LinearOperator

        length, size = norm(at.nearest - self.centre), len(self.centre)
        root = (1 / (sigma_factor * self.curvature) + length / self.radius) ** -0.5
        ray = at.gradient / self.radius * (length > 0)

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
    distance = blocks.count == 1 and profile.is_cone and profile.slopes[-1, 0] > 0
    return DistanceEnvelope(loss) if distance else None


class GroupEnvelope:
    """The envelope of `groups`, whose z is the copies of x in them. `metric` is that of x."""

    def __init__(self, groups: GroupNorm, metric: Array) -> None:
        self.groups = groups
        self.metric = (groups.sums(metric[groups.members]) / groups.counts)[groups.owners]

    def __call__(self, x: Array, u: Array, sigma_factor: float) -> EnvelopeValue:
        groups, sigma, z = self.groups, sigma_factor * self.metric, x[self.groups.members]
        shifted = u + sigma * z
        kept = np.minimum(groups.radii / (groups.lengths(shifted) + TINY), 1)[groups.owners]
        gradient, p = kept * shifted, (1 - kept) * shifted / sigma
        value = groups.radii @ groups.lengths(p) + 0.5 * (u + gradient) @ (z - p)
        return EnvelopeValue(float(value), gradient, p)

    def hessian(self, at: EnvelopeValue, sigma_factor: float) -> tuple[Array, LowRank]:
        """Its diagonal part in the coordinates, and the low-rank part of the nonzero groups."""
        groups = self.groups
        lengths = groups.lengths(at.nearest)[groups.owners]
        curvature = 1 / (1 / (sigma_factor * self.metric) + lengths / groups.radii[groups.owners])
        live = lengths > 0
        values = np.sqrt(curvature[live]) * at.nearest[live] / lengths[live]
        return groups.totals(curvature), LowRank(groups.members[live], groups.owners[live], values)
