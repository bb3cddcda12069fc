"""The check of all coordinates: which ones should leave zero, and a lower bound on the optimum.

The loss's gradient θ is a dual point if the penalties can balance the `pull` −Xᵀθ. Where they fall
short, θ is scaled down. No scaling helps a free coordinate, so θ is first projected.
"""

import math
from typing import NamedTuple

import numpy as np

from hjrun.algorithms.working.hessian import Hessian
from hjrun.algorithms.working.norms import TINY, Face, Groups
from hjrun.algorithms.working.restriction import Point, Restriction
from hjrun.algorithms.working.roles import Roles
from hjrun.arrays import Array, norm
from hjrun.terms.term import BoundTerm

# A pull is known to this share of ‖column‖·‖θ‖. The bound is exact for an X within that of ours.
ROUNDING = 1e-13
# A coordinate counts as free if its penalty's slope is below this share of the same.
NEARLY_FREE = 1e-4
# The most times that overlapping groups trade their shares of a pull.
TRADES = 60


class Balance(NamedTuple):
    """How a pull is divided among the penalties."""

    lines: Array  # What the separable part takes.
    excess: Array  # What is left for a norm, or for nothing.
    groups: Array  # What each overlapping group takes.
    scores: Array  # By how much each coordinate at zero is pulled loose, if above 0.


def balance(roles: Roles, x: Array, pull: Array, working: np.ndarray, duals: Array) -> Balance:
    """Divide `pull`, given the overlapping groups' `duals` on the `working` coordinates."""
    (lines, tie), overlap = roles.penalty, roles.overlap
    if roles.ridges:
        pull = pull - roles.ridge_derivatives(x)[0]
    if overlap:
        duals = duals * working[overlap.members]
        pull = pull - overlap.totals(duals)
    least, greatest = lines.left, lines.right
    if not lines.homogeneous:
        least, greatest = np.where(working, lines.dual_range, (least, greatest))
    taken = np.minimum(np.maximum(pull, least), greatest)
    excess, beyond = pull - taken, np.maximum(pull - lines.right, lines.left - pull)
    if overlap:
        duals, margins = shared(overlap, excess, working, duals)
    else:
        margins = tie.margins(x, excess)
    if overlap or tie.covered.any():
        beyond = np.where(beyond >= 0, margins, np.minimum(beyond, margins))
    return Balance(taken, excess, duals, beyond / roles.lengths)


def shared(groups: Groups, excess: Array, working: np.ndarray, duals: Array) -> tuple[Array, Array]:
    """Add `excess` to the groups' `duals`, within their radii if it can be, and give the margins.

    Each coordinate is divided among its groups by their appetites. A group that is too full then
    loses appetite, and one with room gains it.
    """
    room = np.sqrt(np.maximum(groups.radii**2 - groups.sums(duals**2), 0))
    wanted = excess[groups.members]
    shares = 1 / np.bincount(groups.members)[groups.members]
    traded = np.flatnonzero((wanted != 0) & ~working[groups.members])
    coordinates, members = np.unique(groups.members[traded], return_inverse=True)
    part = Groups(members, groups.owners[traded], room, len(coordinates))
    appetite = np.maximum(room / groups.radii, 1e-100)
    # A group that is not zero has no room but what rounding leaves, so trading cannot help it.
    open_to_trade, amounts = appetite > 1e-6, wanted[traded]
    for _ in range(TRADES):
        portions = appetite[part.owners]
        portions /= part.totals(portions)[members]
        loads = part.lengths(portions * amounts)
        if (loads <= room)[open_to_trade].all():
            break
        appetite = np.clip(appetite * np.clip(room / (loads + TINY), 1e-2, 1e2), 1e-100, 1e100)
    shares[traded] = portions
    margins = np.abs(excess)
    margins[coordinates] = part.totals(portions * ((loads - room) / part.counts**0.5)[part.owners])
    return duals + shares * wanted, margins


def dual_point(problem: Restriction, point: Point) -> Array:
    """The loss's gradient, moved in the Hessian's metric until free coordinates have no pull."""
    roles, theta, lines = problem.roles, point.loss.gradient, problem.penalty.lines
    least, greatest = lines.dual_range
    scale = np.sqrt(problem.squares) * norm(theta)
    free = np.minimum(np.abs(least), np.abs(greatest)) <= NEARLY_FREE * scale
    if not free.any():
        return theta
    free &= lines.loose(point.x) & ~roles.held[problem.index]
    if not free.any() or roles.loss.conjugate(theta) is None:
        return theta
    hessian = Hessian(problem.columns, problem.root(point), np.zeros(len(free)))
    curvature = problem.curvature(point.z, hessian.root)
    face, damping = Face(free.nonzero()[0]), 1e-14 * curvature * problem.squares
    for _ in range(3):
        pull = -problem.columns.adjoint(theta)
        excess = free * (pull - np.clip(pull, least, greatest))
        if (np.abs(excess) <= ROUNDING / 10 * scale).all():
            break
        if hessian.factor_cost(len(face.places)) == np.inf:
            break
        move = hessian.factored(face, damping, excess, hessian.plain and hessian.has_gram)
        theta = theta + hessian.weighted(problem.columns.apply(move))
    return theta


def lower_bound(
    roles: Roles, x: Array, z: Array, theta: Array, shares: Balance, size: float
) -> float:
    """The dual objective at the largest multiple of `theta` that is feasible."""
    (lines, tie), overlap = roles.penalty, roles.overlap
    rough = np.flatnonzero(shares.excess)
    excess, taken = shares.excess.copy(), shares.lines
    slight = rough[np.abs(excess[rough]) <= ROUNDING * norm(theta) * roles.norms[rough]]
    doubt, excess[slight] = np.abs(excess[slight]) @ np.abs(x[slight]), 0
    gauge = tie.gauge(excess)
    if overlap:
        gauge = float((overlap.lengths(shares.groups) / overlap.radii).max())
    alone = rough[(excess[rough] != 0) & ~roles.tied[rough]]
    ridge_duals = []
    for term, places in roles.ridges:
        # A ridge takes an excess at a cost of the second order, where that is below scaling's.
        gradient, root = term.outer_gradient(x[places]), np.asarray(term.hessian_root(x[places]))
        cheap = (np.abs(excess * taken)[places] < np.square(root) * size) & ~roles.tied[places]
        if term.conjugate(gradient) is not None:
            gradient = gradient + cheap * excess[places]
            excess[places[cheap]] = 0
        ridge_duals.append(gradient)
    alone = alone[excess[alone] != 0]
    ratios = taken[alone] / (taken[alone] + excess[alone])
    scale = min(1 / max(gauge, 1.0), float(np.where(ratios <= 1, ratios, 0).min(initial=1)))
    scale = max(scale, 0.0)
    total = _conjugate(roles.loss, z, theta, scale) + doubt
    for (term, places), dual in zip(roles.ridges, ridge_duals, strict=True):
        total += _conjugate(term, x[places], dual, scale)
    if not lines.homogeneous:
        balanced = scale * taken
        balanced[alone] = scale * (taken[alone] + excess[alone])
        least, greatest = lines.dual_range
        inside = np.clip(balanced, least, greatest)
        near = np.abs(balanced - inside) <= ROUNDING * np.abs(inside)
        total += lines.conjugate(np.where(near, inside, balanced))
    return -total if not math.isnan(total) else -math.inf


def _conjugate(term: BoundTerm, u: Array, dual: Array, scale: float) -> float:
    """The term's conjugate at scale·dual, or a bound above it if `dual` is its gradient at u."""
    value = term.conjugate(scale * dual)
    if value is not None:
        return value
    value = float(dual @ u - term.outer(u))
    if scale == 1:
        return value
    zero = np.zeros(len(u))
    at_zero = term.conjugate(zero)
    if at_zero is None:
        at_zero = math.inf if term.outer_gradient(zero).any() else -float(term.outer(zero))
    return scale * value + (1 - scale) * at_zero
