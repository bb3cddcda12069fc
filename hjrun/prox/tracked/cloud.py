"""The tracker for blocks of several coordinates: a Gaussian proposal with importance weights."""

import math

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.base import Sampling
from hjrun.prox.tracked.covariance import MODELS, Full
from hjrun.prox.tracked.domain import BISECTIONS, Wall
from hjrun.prox.tracked.tracker import ALL, RESOLUTION, BlockFunction, Tracker, first_width

# The largest block that gets a full covariance unless one is asked for.
FULL_UP_TO = 600
SAMPLES_PER_COORDINATE, LEAST_SAMPLES = 16, 32
# δ's factor after a hit and after a miss, before a power that falls with d. Cooling faster than the
# covariance is learnt freezes the cloud short of its target, and learning takes d² samples.
COOLING, WARMING = 0.5, 1.4
# Weights are tempered until the ESS is this share of the samples. A call that needs a power below
# LEAST_POWER/√d for that is a miss.
LEAST_ESS, LEAST_POWER = 0.16, 0.2
# The proposal's variance is 1 + INFLATION/√d times the target's.
INFLATION = 0.45
# The covariance learns at LEARNING·ESS/d^difficulty, and at most at FASTEST.
LEARNING, FASTEST = 1.7, 0.7
# Tempering shortens the mean's move. It is lengthened again, up to this many widths a coordinate.
TRUST = 0.22
# A direction whose slope is below this lies across a kink.
KINK = 0.22
# Calls in the closing test of whether the cloud has settled.
SETTLING = 15


class CloudTracker(Tracker):
    """Samples each block where the last call's Jacobian predicts its target to be."""

    saved = (*Tracker.saved, "model", "wall", "normals", "uses")

    def __init__(
        self, f: BlockFunction, start: Array, sampling: Sampling, rng: np.random.Generator
    ) -> None:
        super().__init__(f, start, sampling, rng)
        blocks, d = start.shape
        kind = sampling.covariance
        kind = kind if kind != "auto" else "full" if d <= FULL_UP_TO else "scalar"
        self.default_samples = max(
            LEAST_SAMPLES, SAMPLES_PER_COORDINATE * d if kind == "full" else min(4 * d, 2000)
        )
        self.sample_count(self.default_samples, more=4 * d if kind == "full" else 0)
        self.model, self.wall = MODELS[kind](blocks, d), Wall(f, start)
        self.normals, self.uses = np.zeros((0, d)), 0

    def __call__(self, v: Array, t: Array, cool: bool = True) -> Array:
        (blocks, d), model, fixed = v.shape, self.model, self.sampling.delta
        if not self.started:
            self.started, self.step = True, t
            self.delta = first_width(v, self.point) ** 2 / t
        if fixed is not None:
            self._set_delta(np.full(blocks, fixed), model.jacobian)
        spread = (self.delta * t)[:, None]

        # Predict where the target has moved, and sample there in antithetic pairs.
        jacobian = model.jacobian / (
            model.jacobian + (1 - model.jacobian) * (t / self.step)[:, None]
        )
        moved = v - self.point - t[:, None] * self.subgradient
        mean = self.point + model.from_axes(jacobian * model.to_axes(moved))
        widths = np.sqrt(spread * np.minimum(1, jacobian * (1 + INFLATION / math.sqrt(d))))
        z = self._draw(d)
        offsets = model.offsets(z, widths)
        points = np.empty((2, *offsets.shape))
        np.add(mean, offsets, out=points[0])
        np.subtract(mean, offsets, out=points[1])
        values = self._evaluate(points.reshape(-1, blocks, d), v, t, mean).reshape(
            2, len(z), blocks
        )

        # f(y) + ‖y − v‖²/2t, less what all samples share, against the proposal's density.
        squares = z * z
        tilt = z @ (widths * model.to_axes(mean - v)).T / t
        lost = np.isinf(values).all(axis=(0, 1))
        values[..., lost] = 0
        lowest = values.min(axis=(0, 1))
        cost = values - lowest + np.stack([tilt, -tilt]) + squares @ (0.5 * widths**2).T / t
        w, ess, power = _weights(0.5 * squares.sum(axis=1)[:, None] - cost / self.delta)

        # Estimate, and learn the target's shape from the same samples.
        shift = (w[0] - w[1]).T @ z
        length = np.linalg.norm(shift, axis=1) + 1e-300
        gain = np.clip(TRUST * math.sqrt(d) / length, 1, 1 / power)
        point = mean + model.from_axes(widths * shift * gain[:, None])
        # Sampling noise alone gives a squared shift of about d/ESS.
        hit = (length**2 < 0.45 + 1.35 * d / ess) & (power * math.sqrt(d) > LEAST_POWER) & ~lost
        rate = np.minimum(FASTEST, LEARNING * ess / d**model.difficulty)[:, None]
        # After a miss the spread is taken about the old mean, which stretches it the right way.
        widths = model.learn(z, w[0] + w[1], shift * hit[:, None], rate, widths)
        widths[lost] *= 2

        self.point, self.subgradient, self.step = point, (v - point) / t[:, None], t
        jacobian = np.minimum(widths**2 / spread, 1)
        smoothing = np.inf if lost.any() else float(self.delta @ (1 - jacobian).sum(axis=1))
        self.sampling.report(self.delta.max(), 2 * len(z), ess.mean(), smoothing)
        # Cool the blocks that kept up, and warm the others.
        delta = self.delta * np.where(hit, COOLING if cool else 1.0, WARMING) ** min(
            d**-0.5, 7.5 / d
        )
        size = np.abs(lowest) + 0.1 * np.abs(self.subgradient * point).sum(axis=1)
        energy = ((v * v).sum(axis=1) + (point * point).sum(axis=1) + np.mean(v * v)) / t
        # A cloud's noise goes as √δ, so it runs closer to the rounding of f than a line does.
        least = 0.002 * RESOLUTION * size + 1e-26 * energy + 1e-200 / t
        delta = np.maximum(np.minimum(delta, np.maximum(energy / d, self.delta)), least)
        self._set_delta(self.delta if fixed is not None else delta, jacobian)
        return self._feasible(point)

    def settled(self) -> bool:
        """Whether further calls at the same input and δ find no better point.

        A proposal can shrink faster than its mean travels, and then stands still at a wrong
        point. With δ held it grows again, and gains far more than the d·δ of a log-concave target.
        A round proposal cannot grow along a kink, so there it confirms nothing.
        """
        if not isinstance(self.model, Full) and self.model.jacobian.min() < 1e-3:
            return False
        t, allowed = self.step, 2 * self.point.shape[1] * self.delta
        v, before = self.point + t[:, None] * self.subgradient, self._feasible(self.point)
        for _ in range(SETTLING):
            after = self(v, t, cool=False)
        values = self.f(np.stack([before, after]), ALL)
        with np.errstate(invalid="ignore"):
            gain = (
                values[0]
                - values[1]
                + ((before - after) * (before + after - 2 * v)).sum(1) / (2 * t)
            )
        return bool((gain <= allowed).all())

    def _set_delta(self, delta: Array, jacobian: Array) -> None:
        """Across a kink the slope goes as δ, and elsewhere it does not depend on δ."""
        jacobian = np.where(jacobian < KINK, jacobian * (delta / self.delta)[:, None], jacobian)
        self.model.jacobian, self.delta = np.clip(jacobian, 1e-24, 1), delta

    def _draw(self, d: int) -> Array:
        """Normals (pairs, d) whose own covariance is I, so a Gaussian target is met exactly."""
        pairs = -(-self.sample_count(self.default_samples) // 2)
        # Whitening a large draw is costly, so it is reused with its columns shuffled.
        if len(self.normals) == pairs and self.uses < d // 8:
            self.uses += 1
            return self.normals[:, self.rng.permutation(d)] * self.rng.choice([-1.0, 1.0], d)
        z = self.rng.standard_normal((pairs, d))
        if pairs >= 2 * d:
            z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / pairs)).T
        self.normals, self.uses = z, 0 if pairs >= 2 * d else d
        return z

    def _evaluate(self, points: Array, v: Array, t: Array, mean: Array) -> Array:
        """f at `points` (N, blocks, d), made finite by the wall unless the user has set δ."""
        values = self.f(points, ALL)
        self.sampling.evaluations += len(points) * self.share
        outside = np.isinf(values)
        if self.sampling.delta is not None or not outside.any():
            return values
        if not self.wall.built:
            self.wall.build(points[:32], 10 * first_width(v, mean))
        blocks = np.nonzero(outside)[1]
        edge, excess = self.wall.retract(points[outside], blocks)
        height = self.wall.height(mean, (v - mean) / t[:, None]) + self.delta
        values[outside] = self.f(edge[None], blocks)[0] + height[blocks] * excess
        self.sampling.evaluations += (BISECTIONS + 1) * len(blocks) / len(v) * self.share
        return values

    def _feasible(self, point: Array) -> Array:
        if not self.wall.built:
            return point
        outside = np.flatnonzero(np.isinf(self.f(point[None], ALL)[0]))
        point = point.copy()
        if len(outside):
            point[outside] = self.wall.retract(point[outside], outside)[0]
        self.sampling.evaluations += (1 + BISECTIONS * len(outside) / len(point)) * self.share
        return point


def _weights(logs: Array) -> tuple[Array, Array, np.ndarray]:
    """Each block's softmax of `logs` (2, pairs, blocks), tempered until its ESS is of use.

    Returns the weights, the ESS, and the power that tempered them.
    """
    flat = logs.reshape(-1, logs.shape[-1])
    flat -= flat.max(axis=0)
    needed = LEAST_ESS * np.isfinite(flat).sum(axis=0)
    w, ess, power = np.empty_like(flat), np.empty(flat.shape[1]), np.ones(flat.shape[1])
    low = np.arange(flat.shape[1])
    for _ in range(60):
        some = np.exp(np.maximum(flat[:, low] * power[low], -60))
        w[:, low] = some = some / some.sum(axis=0)
        ess[low] = 1 / (some * some).sum(axis=0)
        low = low[ess[low] < needed[low]]
        if not len(low):
            break
        # Log-normal weights have log(N/ESS) ∝ power², unless one sample has all the weight.
        aim = np.sqrt(math.log(LEAST_ESS) / np.log(LEAST_ESS * ess[low] / needed[low]))
        power[low] *= np.clip(0.9 * aim, 0.1, 0.8) * np.where(ess[low] < 1.5, 0.3, 1)
    return w.reshape(logs.shape), ess, power
