"""Terms that take part with no sampling: by their gradient, or by their exact prox.

Newton's method moves their point z, and the dual follows as a gradient.
"""

import math
from typing import ClassVar

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Matrix, norm, ratio
from hjrun.errors import InputError
from hjrun.linalg import dense
from hjrun.methods.base import Handling, Oracle
from hjrun.methods.interior.terms.base import Curvature, Descent, SmoothedTerm
from hjrun.terms.term import BoundTerm

# The relative step of a difference quotient: about the square root of the rounding.
DIFFERENCE = 1e-7
# A coordinate's step is taken as if it were at least this share of the typical coordinate.
SMALLEST = 1e-3
# The envelope's step falls by this factor at a time, unless it is far too long. It then keeps its
# active set.
TIGHTENING = 0.25
# It stays above this share of |z|/|u|, since the dual's rounding grows as its inverse.
TIGHTEST = 1e-5
# It smooths this many times more than a barrier would, since the multiplier takes the bias out.
LOOSE = 100.0


class SmoothTerm(SmoothedTerm):
    """A term with a gradient. Its Hessian is its own, or else comes from differences."""

    handling = Handling(Oracle.GRADIENT)
    saved: ClassVar[tuple[str, ...]] = ("u", "point", "length")

    def __init__(self, term: BoundTerm, z: Array, matrix: Matrix) -> None:
        super().__init__(term, z)
        self.matrix, self.length, self.exact = matrix, 0.0, False
        self.signs = np.random.default_rng(0).choice([-1.0, 1.0], len(z))

    def gradient(self, z: Array) -> Array:
        """The dual of z."""
        return self.term.outer_gradient(z)

    def _trial(self, z: Array) -> Array | None:
        """The gradient, or None where the term is infinite or its functions overflow."""
        try:
            u = self.gradient(z) if self._defined(z) else None
        except (InputError, FloatingPointError):
            return None
        return u if u is not None and np.isfinite(u).all() else None

    def _defined(self, z: Array) -> bool:
        return math.isfinite(self.term.outer(z))

    def descent(self, z: Array) -> Descent:
        u, short, long = self.gradient(z), 1e-40, 1e40
        if not u.any():
            return Descent(0.0, 0.0)
        # Bisect for the distance down the gradient at which the slope has halved.
        while long > 2 * short:
            middle = math.sqrt(short * long)
            there = self._trial(z - middle / norm(u) * u)
            steep = there is not None and there @ u > u @ u / 2
            short, long = (middle, long) if steep else (short, middle)
        self.length = 2 * short / math.sqrt(len(z)) if long < 1e40 else 0.0
        return Descent(self.length, self.length * math.sqrt(len(z)) * norm(u) / 2)

    def recentre(self, z: Array, centre: Array, radius: Array, delta: float) -> None:
        self.point, self.u = z, self.gradient(z)

    def linearise(self, resolution: Array, delta: float) -> None:
        root = self.term.hessian_root(self.point)
        if root is None:
            self._differences()
        elif len(root.shape) == 1:
            self.root, self.curvature = None, Curvature(root**2)
        else:
            both = sparse.issparse(root) and sparse.issparse(self.matrix)
            self._take_root(root @ (self.matrix if both else dense(self.matrix)))

    def _take_root(self, root: Matrix) -> None:
        self.root, self.curvature = root, Curvature(np.ones(root.shape[0]))

    def _steps(self) -> Array:
        typical = norm(self.point) / math.sqrt(len(self.point)) or self.length or 1.0
        return DIFFERENCE * (np.abs(self.point) + SMALLEST * typical)

    def _change(self, move: Array) -> Array:
        """The Hessian times a short `move`, from whichever side is in the domain."""
        for side in (1.0, -1.0):
            if (there := self._trial(self.point + side * move)) is not None:
                return side * (there - self.u)
        return np.zeros(len(move))

    def _differences(self) -> None:
        steps, half = self._steps(), self.signs > 0
        changes = self._change(steps * half), self._change(steps * ~half)
        if len(steps) == 1 or not (changes[0][~half].any() or changes[1][half].any()):
            diagonal = np.maximum((changes[0] + changes[1]) / steps, 0)
            self.root, self.curvature = None, Curvature(diagonal)
            return
        A = dense(self.matrix)
        if A.shape[0] <= A.shape[1]:
            hessian = np.array([self._change(move) for move in np.diag(steps)]) / steps[:, None]
            self._take_root(_root(hessian) @ A)
            return
        sizes = norm(steps) / np.maximum(np.linalg.norm(A, axis=0), np.finfo(float).tiny)
        products = np.array([self._change(s * a) / s for s, a in zip(sizes, A.T, strict=True)])
        self._take_root(_root(products @ A))

    def advance(self, step: float) -> float:
        (point, u), dz = self._from, self._by[0]
        there = self._trial(point + step * dz)
        if there is None:
            return math.inf
        self.point, self.u = point + step * dz, there
        return float(dz @ (there - u))

    def conjugate(self, z: Array, u: Array | None) -> tuple[Array, float] | None:
        value = None if u is None else self.term.conjugate(u)
        self.exact = value is not None and value < math.inf
        if u is not None and value is not None and self.exact:
            return u, value
        # Fenchel's equality gives the conjugate at any true gradient.
        u = self._trial(z)
        return None if u is None else (u, self._tangent(z, u))

    def _tangent(self, z: Array, u: Array) -> float:
        return float(u @ z - self.term.outer(z))

    def noise(self, z: Array, resolution: Array) -> Array | float:
        there = None if self.exact else self._trial(z + self.signs * resolution)
        return 0.0 if there is None else np.abs(there - self.gradient(z))


class MoreauEnvelope(SmoothTerm):
    """A term with an exact prox, as its Moreau envelope about a multiplier.

    Its gradient at z is multiplier + (z − prox_{tf}(z + t·multiplier))/t. Each new δ makes that the
    multiplier, so this is the augmented Lagrangian method, with semismooth Newton steps (Li, Sun
    and Toh 2018).
    """

    handling = Handling(Oracle.PROX)
    saved = (*SmoothTerm.saved, "multiplier", "t", "radius", "missed")

    def __init__(self, term: BoundTerm, z: Array, matrix: Matrix) -> None:
        super().__init__(term, z, matrix)
        self.multiplier: Array = np.zeros(len(z))
        self.t, self.radius, self.missed, self.count = 0.0, 0.0, math.inf, len(z)

    def nearest(self, z: Array) -> Array:
        """The output of the prox, which meets the term's constraints and has its exact zeros."""
        return self.term.prox(z + self.t * self.multiplier, self.t)

    def gradient(self, z: Array) -> Array:
        return self.multiplier + (z - self.nearest(z)) / self.t

    def _defined(self, z: Array) -> bool:
        return True

    def descent(self, z: Array) -> Descent:
        lowest, inside = self.term.prox(z, 1e30), self.term.prox(z, 1e-30)
        length, gain = norm(lowest - z), float(self.term.outer(inside) - self.term.outer(lowest))
        bounded = length < 1e15 and math.isfinite(gain)
        return Descent(length / math.sqrt(len(z)), gain) if bounded else Descent(0.0, 0.0)

    def recentre(self, z: Array, centre: Array, radius: Array, delta: float) -> None:
        if not self.t:
            self.radius = float(np.median(radius))
            self.t = self.radius**2 / delta
        else:
            self.multiplier, self.t = self.u, self._tightened(z, delta)
        super().recentre(z, centre, radius, delta)

    def worst(self, shares: Array) -> float:
        return float(shares.sum())

    def _tightened(self, z: Array, delta: float) -> float:
        """The step whose smoothing is about δ for each coordinate, or one on the way to it."""
        point = self.nearest(z)
        missed, self.missed = self.missed, norm(z - point)
        # While the dual is still growing, the term's own slope tells how large it may get.
        rise = float(self.term.outer(z) - self.term.outer(point))
        slope = max(norm(self.u), ratio(rise, self.missed) if math.isfinite(rise) else 0.0)
        if not 0 < slope < math.inf:
            return self.t
        wanted = LOOSE * len(z) * delta / slope**2
        if rise == math.inf and self.missed > missed / 2:
            wanted = min(wanted, TIGHTEST * self.t)
        gently = self.t * np.clip(math.sqrt(wanted / self.t), TIGHTENING**5, TIGHTENING)
        return max(min(wanted, self.t), gently, TIGHTEST * norm(z) / slope)

    def linearise(self, resolution: Array, delta: float) -> None:
        v = self.point + self.t * self.multiplier
        jacobian = self.term.prox_jacobian(v, self.t)
        if jacobian is None:
            step, here = DIFFERENCE * (norm(v) or self.radius), self.term.prox(v, self.t)
            moved = [self.term.prox(v + move, self.t) for move in step * np.eye(len(v))]
            jacobian = (np.array(moved) - here) / step
        values, axes = np.linalg.eigh((dense(jacobian) + dense(jacobian).T) / 2)
        # The envelope is flat between its kinks. A barrier at the distance |z| would not be.
        least = delta / (np.abs(self.point).max() ** 2 + self.t * delta)
        along, none = np.maximum(np.clip(1 - values, 0, 1) / self.t, least), np.zeros(len(v))
        self.curvature = Curvature(none, axes.T, along, none)

    def _tangent(self, z: Array, u: Array) -> float:
        point = self.nearest(z)
        value = float(self.term.outer(point))
        # A projection may land outside its set by rounding.
        return float(u @ point) - (value if value < math.inf else 0.0)

    def excess(self, x: Array) -> float:
        fenchel = float(self.term.value(x) + self._tangent(self.point, self.u))
        return fenchel - float(self.u @ self.term.operator.apply(x))

    def lag(self) -> float:
        return norm(self.u) * norm(self.point - self.nearest(self.point))


def _root(hessian: Array) -> Array:
    """T with TᵀT the nearest convex `hessian`, found on a unit diagonal."""
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    sizes[sizes == 0] = 1
    values, axes = np.linalg.eigh((hessian + hessian.T) / 2 / np.outer(sizes, sizes))
    return np.sqrt(np.maximum(values, 0))[:, None] * axes.T * sizes
