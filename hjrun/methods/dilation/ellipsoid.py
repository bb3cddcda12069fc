"""The ellipsoid that a run begins with: axes that reach to a level set, from a point inside it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hjrun.arrays import Array
from hjrun.detect.domain import patterns

# Maps points (N, d) to values, which are inf outside the domain and NaN where the function fails.
Values: TypeAlias = Callable[[Array], Array]
OCTAVES = 256  # A reach is looked for within this power of two of its guess, either way.
CENTRING_ROUNDS = 4
OFF_CENTRE = 0.1  # A wall is too near within this share of the reach on the other side.


class Reach(NamedTuple):
    """How far a level set extends along some rays."""

    lengths: Array  # In units of each ray, to a factor of two. It may be 0 or inf.
    walled: np.ndarray  # Whether it ends at the boundary of the domain.


def reach(f: Values, z: Array, rays: Array, top: float) -> Reach:
    """The longest power of two of each ray (m, d) along which f stays below `top`."""
    low, high = np.full(len(rays), -np.inf), np.full(len(rays), np.inf)
    power, walled, todo = np.zeros(len(rays)), np.zeros(len(rays), bool), np.arange(len(rays))
    while len(todo):
        values = f(z + 2.0 ** power[todo, None] * rays[todo])
        below = values <= top
        low[todo[below]], high[todo[~below]] = power[todo[below]], power[todo[~below]]
        walled[todo[~below]] = np.isinf(values[~below])
        # The exponent doubles until it is bracketed, and is then bisected.
        doubled = np.where(np.isinf(high), np.maximum(2 * low, 1), np.minimum(2 * high, -1))
        power = np.where(np.isinf(high - low), doubled, np.floor((low + high) / 2))
        todo = np.flatnonzero((high - low > 1) & (np.abs(power) <= OCTAVES))
    lengths = np.where(np.isinf(high), np.inf, 2.0**low)
    # A move that rounding swallows has gone nowhere.
    lengths[(z + np.minimum(lengths, 2.0**OCTAVES)[:, None] * rays == z).all(axis=1)] = 0
    return Reach(lengths, walled)


class Chords(NamedTuple):
    """The reach along each axis and against it: arrays (2, d)."""

    lengths: Array
    walled: np.ndarray

    @classmethod
    def of(cls, f: Values, z: Array, axes: Array, top: float) -> "Chords":
        """The chords of {f ≤ `top`} through z."""
        found = reach(f, z, np.concatenate([axes, -axes]), top)
        return cls(found.lengths.reshape(2, -1), found.walled.reshape(2, -1))

    @property
    def radii(self) -> Array:
        """The nearer side at which f rises, or the farther of two walls. It is 1 if none shows."""
        rising = np.where(self.walled, np.inf, self.lengths).min(axis=0)
        radii = np.where(np.isinf(rising), (self.lengths * self.walled).max(axis=0), rising)
        return np.where((radii > 0) & (radii < np.inf), radii, 1.0)

    @property
    def interior(self) -> bool:
        """Whether the point is off every wall."""
        return not (self.walled & (self.lengths == 0)).any()


def centred(f: Values, z: Array, axes: Array, top: float) -> tuple[Array, Chords]:
    """A point of {f ≤ `top`} that is clear of the walls, if z is not, and the chords through it."""
    chords = Chords.of(f, z, axes, top)
    for _ in range(CENTRING_ROUNDS):
        axes, lengths = axes * chords.radii[:, None], chords.lengths / chords.radii
        ahead, behind = lengths = np.where(np.isinf(lengths), 1.0, lengths)
        near = (chords.walled & (lengths <= OFF_CENTRE * lengths[::-1])).any(axis=0)
        if not near.any():
            return z, chords
        moves = (near * (ahead - behind)) @ axes * np.array([[1], [1 / near.sum()]])
        if not (ahead + behind).all():
            # At the tip of a cone, no single axis may lead inside.
            moves = np.concatenate([moves, patterns(len(z)) @ axes])
        shares = np.minimum(reach(f, z, moves, top).lengths, 1)
        z = z + shares @ moves / max(np.count_nonzero(shares), 2)
        scale, found = chords.radii, Chords.of(f, z, axes, top)
        chords = found._replace(lengths=found.lengths * scale)
        axes = axes / scale[:, None]
    return z, chords


def principal_axes(rows: Array) -> Array:
    """The d right singular vectors of `rows` (m, d)."""
    return np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])[2]
