"""Small blocks with no structure, whose mean and covariance come from importance sampling."""

import math

import numpy as np
from scipy import sparse

from hjrun.arrays import ROUNDING, Array
from hjrun.methods.base import Handling
from hjrun.methods.interior.terms.base import ACTIVE_DEVIATIONS, Curvature, Descent, SmoothedTerm
from hjrun.prox.base import Sampling
from hjrun.stateful import Stateful
from hjrun.terms.blocks import Batch
from hjrun.terms.term import BoundTerm, weighted

# The proposal is Student's t, whose tails cover the exponential ones beside a kink.
FREEDOM = 5
# Weights are tempered until this share of the feasible samples counts.
EFFECTIVE = 0.12
TRIAL_ROUNDS = 6  # Of refitting the proposal, in a trial step of the line search.
RECENTRING_ROUNDS = 200  # The same, after a change of δ.


def sample_count(d: int) -> int:
    """Enough samples for the effective ones to give a covariance in d dimensions."""
    return 2 * math.ceil(32 + 12 * d**1.5)


class ImportanceSampler(Stateful):
    """One batch of blocks. Each has a `mean` (k, d), and a `root` (k, d, d) of its covariance."""

    saved = ("mean", "root")

    def __init__(self, term: BoundTerm, batch: Batch, inside: Array, sampling: Sampling) -> None:
        self.term, self.batch, self.sampling = term, batch, sampling
        self.places = batch.places.reshape(len(batch.ids), -1)
        d, rng = self.places.shape[1], np.random.default_rng(sampling.seed)
        half = rng.standard_normal((sample_count(d) // 2, d))
        half /= np.sqrt(rng.chisquare(FREEDOM, (len(half), 1)) / FREEDOM)
        self.nodes = np.vstack([half, -half])
        self.density = -(FREEDOM + d) / 2 * np.log1p((self.nodes**2).sum(axis=1) / FREEDOM)
        self.mean, self.root = inside[self.places], np.zeros((len(batch.ids), d, d))

    def values(self, points: Array, which: np.ndarray) -> Array:
        """The weighted values (N, k) at `points` (N, k, d) in the blocks `which`."""
        ids, blocks = self.batch.ids[which], self.term.blocks
        shaped = points.reshape(*points.shape[:2], *self.batch.places.shape[1:])
        return weighted(self.term.evaluate(shaped, ids), blocks.weights[ids])

    def follow(self, centre: Array, u: Array, radius: Array, delta: float, rounds: int) -> bool:
        """Refit each block to its target. Returns whether all were reached within `rounds`."""
        centre, u, radius = centre[self.places], u[self.places], radius[self.places]
        if not self.root.any():
            self.root = radius[:, :, None] * np.eye(radius.shape[1])
        self.mean, self.root, todo = self.mean.copy(), self.root.copy(), np.arange(len(u))
        for _ in range(rounds):
            mean, root = self.mean[todo], self.root[todo]
            offsets = (self.nodes @ root.transpose(0, 2, 1)).swapaxes(0, 1)
            values, level = self.values(mean + offsets, todo), self.values(mean[None], todo)[0]
            # Below this δ, the rounding of the values would decide the weights.
            level = np.where(np.isfinite(level), level, 0.0)
            temperature = np.maximum(
                delta, ROUNDING * (np.abs(level) + np.abs(u[todo] * mean).sum(1))
            )
            proximal = (mean - centre[todo] + offsets / 2) * (delta / radius[todo] ** 2)
            cost = values - level + np.einsum("nkd,nkd->nk", proximal - u[todo], offsets)
            weights, reached = _tempered(-cost / temperature - self.density[:, None])
            self._refit(todo, weights, reached)
            if not len(todo := todo[~reached]):
                break
        self.sampling.report(delta, len(self.nodes), np.nan, delta * u.size)
        return not len(todo)

    def _refit(self, which: np.ndarray, weights: Array, reached: np.ndarray) -> None:
        shift, d = weights.T @ self.nodes, self.nodes.shape[1]
        second = (weights.T[:, None] * self.nodes.T) @ self.nodes
        # On the way, the spread is taken about the old mean, so that it stretches along the way.
        spread = second - reached[:, None, None] * shift[:, :, None] * shift[:, None]
        # With no feasible sample, this shrinks the proposal about its mean.
        spread += np.eye(d) * np.where(reached, ROUNDING, 0.02)[:, None, None]
        self.mean[which] += np.einsum("kij,kj->ki", self.root[which], shift)
        self.root[which] = self.root[which] @ np.linalg.cholesky(spread)


def _tempered(logs: Array) -> tuple[Array, np.ndarray]:
    """Weights (N, k) from their `logs`, flattened if need be, and whether they needed none."""
    feasible = np.isfinite(logs)
    logs = np.where(feasible, logs - np.nan_to_num(logs.max(axis=0)), 0.0)
    wanted = EFFECTIVE * len(logs)
    # Bisect for the power on a logarithmic scale. The first trial is 1.
    low, high = np.full(logs.shape[1], -100.0), np.zeros(logs.shape[1])
    reached = _effective(feasible * np.exp(logs)) >= wanted
    for _ in range(0 if reached.all() else 9):
        middle = (low + high) / 2
        enough = _effective(feasible * np.exp(np.exp(middle) * logs)) >= 2 * wanted
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    weights = feasible * np.exp(np.where(reached, 1.0, np.exp(low)) * logs)
    return weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny), reached


def _effective(weights: Array) -> Array:
    return weights.sum(axis=0) ** 2 / np.maximum((weights**2).sum(axis=0), np.finfo(float).tiny)


class SampledTerm(SmoothedTerm):
    """A sum over blocks that are each sampled in all of their coordinates."""

    sampled = True
    saved = ("samplers", "u", "point", "centre", "radius", "delta")

    def __init__(
        self, term: BoundTerm, inside: Array, sampling: Sampling, handling: Handling
    ) -> None:
        """`inside` is a point at which the term is finite, less the term's centre."""
        super().__init__(term, inside)
        self.origin = np.zeros(len(inside)) if term.centre is None else term.centre
        self.samplers = [
            ImportanceSampler(term, batch, inside, sampling) for batch in term.blocks.batches
        ]
        self.handling = handling
        self.count = sum(sampler.places.size for sampler in self.samplers)
        self.centre, self.radius, self.delta = inside, inside, 0.0

    def descent(self, z: Array) -> Descent:
        squares = gain = 0.0
        for sampler in self.samplers:
            blocks, d = np.arange(len(sampler.mean)), sampler.mean.shape[1]
            start, axes = (
                sampler.values(sampler.mean[None], blocks)[0],
                np.r_[np.eye(d), -np.eye(d)],
            )
            lowest, lengths = start, np.zeros(len(start))
            for distance in np.geomspace(1e-12, 1e12, 25):
                values = sampler.values(sampler.mean + distance * axes[:, None], blocks).min(axis=0)
                lengths = np.where(start - values > 2 * (start - lowest), distance, lengths)
                if (values > lowest + ROUNDING * np.abs(lowest)).all():
                    break
                lowest = np.minimum(lowest, values)
            squares, gain = squares + float(lengths @ lengths), gain + np.sum(start - lowest)
        return Descent(math.sqrt(squares / len(z)), float(gain))

    def recentre(self, z: Array, centre: Array, radius: Array, delta: float) -> None:
        self.centre, self.radius, self.delta = centre, radius, delta
        self._follow(RECENTRING_ROUNDS)

    def raise_delta(self, delta: float) -> None:
        self.recentre(self.point, self.centre, self.radius, delta)

    def _follow(self, rounds: int) -> bool:
        centre, self.point = self.centre - self.origin, self.origin.copy()
        reached = [s.follow(centre, self.u, self.radius, self.delta, rounds) for s in self.samplers]
        for sampler in self.samplers:
            self.point[sampler.places] += sampler.mean
        return all(reached)

    def linearise(self, resolution: Array, delta: float) -> None:
        axes, curvatures = [], []
        for sampler in self.samplers:
            left, spreads, _ = np.linalg.svd(sampler.root)
            d, least = left.shape[1], resolution[sampler.places].max(axis=1, keepdims=True)
            columns = np.repeat(sampler.places, d, axis=0).ravel()
            entries = (left.transpose(0, 2, 1).ravel(), columns, d * np.arange(spreads.size + 1))
            axes.append(sparse.csr_array(entries, (spreads.size, len(self.u))))
            curvatures.append((delta / np.maximum(spreads, least) ** 2).ravel())
        along = np.concatenate(curvatures)
        self.curvature = Curvature(0 * self.u, sparse.vstack(axes, format="csr"), along, 0 * along)

    def worst(self, shares: Array) -> float:
        return max(float(shares[sampler.places].mean(axis=1).max()) for sampler in self.samplers)

    def aim(self, dz: Array, du: Array) -> None:
        super().aim(dz, du)
        self._shapes = [(sampler.mean, sampler.root) for sampler in self.samplers]

    def advance(self, step: float) -> float:
        (point, u), du = self._from, self._by[1]
        self.u = u + step * du
        for sampler, shape in zip(self.samplers, self._shapes, strict=True):
            sampler.mean, sampler.root = shape
        return float(du @ (self.point - point)) if self._follow(TRIAL_ROUNDS) else math.inf

    def lag(self) -> float:
        moves = (self.point - self.centre) / self.radius
        return self.delta * sum(float(np.sum(moves[s.places] ** 2)) for s in self.samplers)

    def active(self) -> Array:
        active = np.full(len(self.u), np.nan)
        for sampler in self.samplers:
            near = np.abs(sampler.mean) <= ACTIVE_DEVIATIONS * np.linalg.norm(sampler.root, axis=2)
            active[sampler.places[near]] = 0
        return self.origin + active
