"""The tracker for blocks of several coordinates: a Gaussian proposal with importance weights."""

import json
import math
import os

import numpy as np

from hjrun.arrays import Array
from hjrun.prox.tracked.tracker import ALL, RESOLUTION, Tracker, first_width

P = dict(
    cool=0.7, warm=1.5, per=16, ess=0.2, rate=0.5, infl=0.3, res=1e-2, cap=0.7, minn=32, hit=1.0
)
P.update(json.loads(os.environ.get("P", "{}")))


class CloudTracker(Tracker):
    """Keeps the Jacobian of each block's HJ-Prox as axes·diag(slopes)·axesᵀ."""

    saved = (*Tracker.saved, "axes", "slopes")

    def __init__(self, f, start, sampling, rng) -> None:
        super().__init__(f, start, sampling, rng)
        blocks, d = start.shape
        self.axes, self.slopes = np.tile(np.eye(d), (blocks, 1, 1)), np.ones((blocks, d))

    def __call__(self, v: Array, t: Array) -> Array:
        blocks, d = v.shape
        n = self.sampling.samples or max(P["minn"], P["per"] * d)
        n += n % 2
        if not self.started:
            self.started, self.step = True, t
            self.delta = first_width(v, self.point) ** 2 / t
        if self.sampling.delta is not None:
            self.delta = np.full(blocks, self.sampling.delta)
        slopes = self.slopes / (self.slopes + (1 - self.slopes) * (t / self.step)[:, None])
        moved = v - self.point - t[:, None] * self.subgradient
        mean = (
            self.point + (self.axes @ (slopes[..., None] * (moved[:, None] @ self.axes).mT))[..., 0]
        )
        variances = (self.delta * t)[:, None] * np.minimum(
            1, slopes * (1 + P["infl"] / math.sqrt(d))
        )
        root = self.axes * np.sqrt(variances)[:, None, :]
        z = self.rng.standard_normal((n // 2, d))
        z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T
        z = np.concatenate([z, -z])
        step = (z @ root.reshape(-1, d).T).reshape(n, blocks, d)
        values = self.f(mean + step, ALL)
        self.sampling.evaluations += n * self.share
        z2 = z * z
        pull = (z @ ((mean - v)[:, None] @ root)[:, 0].T + 0.5 * z2 @ variances.T) / t
        cost = values + pull
        lowest = cost.min(0)
        lost = lowest == np.inf
        cost[:, lost] = lowest[lost] = 0
        log_w = (lowest - cost) / self.delta + 0.5 * z2.sum(1)[:, None]
        log_w -= log_w.max(0)
        feasible = np.isfinite(log_w).sum(0)
        power = np.ones(blocks)
        for _ in range(40):
            w = np.exp(np.maximum(log_w * power, -60))
            w /= w.sum(0)
            ess = 1 / (w * w).sum(0)
            low = ess < P["ess"] * feasible
            if not low.any():
                break
            power[low] *= 0.4
        shift = w.T @ z
        point = mean + (root @ shift[..., None])[..., 0]
        point[lost] = self.point[lost]
        on_target = ((shift * shift).sum(1) < P["hit"] + 2 * d / n) & (power > 0.1) & ~lost
        cov = (z.T[None] * w.T[:, None, :]) @ z
        cov -= on_target[:, None, None] * shift[:, :, None] * shift[:, None, :]
        rate = np.minimum(P["cap"], P["rate"] * ess / d**1.5)[:, None, None]
        root = root @ np.linalg.cholesky((1 - rate) * np.eye(d) + rate * cov)
        self.axes, widths, _ = np.linalg.svd(root)
        slopes = widths**2 / (self.delta * t)[:, None]
        self.point, self.subgradient, self.step = point, (v - point) / t[:, None], t
        self.sampling.report(self.delta.max(), n, ess.mean(), d * self.delta.sum())
        delta = self.delta * np.where(on_target, P["cool"], P["warm"]) ** (1 / np.sqrt(d))
        size = np.abs(np.where(lost, 0, values.min(0))) + 1e-1 * np.abs(
            self.subgradient * point
        ).sum(1)
        delta = np.maximum(
            delta, RESOLUTION * P["res"] * size + 1e-24 * np.mean(v * v) / t + 1e-200
        )
        slopes = np.where(slopes < 0.3, slopes * (delta / self.delta)[:, None], slopes)
        self.slopes, self.delta = np.clip(slopes, 1e-24, 1), delta
        return point
