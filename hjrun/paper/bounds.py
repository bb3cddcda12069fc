"""Measurements to set against the paper's two error bounds and its constant J.

Throughout, f = ‖·‖₁/√n and g = ‖·‖₂, which are both 1-Lipschitz.
"""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.special import expit, log_ndtr

from hjrun import theory
from hjrun.arrays import Array, norm
from hjrun.atomic import write_text
from hjrun.paper.definition import Bounds
from hjrun.prox.hj import kernel
from hjrun.prox.hj.chunks import Chunks
from hjrun.prox.hj.estimator import Estimate, estimate
from hjrun.runs.folder import write_table
from hjrun.terms.norms import soft_threshold

ALPHA = 0.1  # The probability with which the bound on the sampling error may fail.
PAPER_SAMPLES = 1000  # N in the paper's experiments.
TABLES = ("smoothing.csv", "sampling.csv", "weights.csv")
SIZES = "sizes.json"


def f(points: Array) -> Array:
    return np.abs(points).sum(axis=-1) / math.sqrt(points.shape[-1])


def g(points: Array) -> Array:
    return np.linalg.norm(points, axis=-1)


def integral(x: Array, lam: float, t: float, delta: float) -> Array:
    """HJ-Prox of λ‖·‖₁ with its integrals taken exactly.

    Each coordinate's density is two truncated Gaussians, and its mean is x − tλ·E[sign].
    """
    width = math.sqrt(delta * t)
    right = log_ndtr((x - t * lam) / width) - lam * x / delta
    left = log_ndtr(-(x + t * lam) / width) + lam * x / delta
    return x - t * lam * (2 * expit(right - left) - 1)


def measured(sizes: Bounds, folder: Path) -> bool:
    """Whether `folder` holds the finished measurements for `sizes`."""
    complete = all((folder / name).exists() for name in (*TABLES, SIZES))
    return complete and (folder / SIZES).read_text() == json.dumps(asdict(sizes))


def measure(sizes: Bounds, folder: Path) -> None:
    """Write `TABLES` into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / SIZES).unlink(missing_ok=True)
    for name, take in zip(TABLES, (_smoothing, _sampling, _weights), strict=True):
        rows = take(sizes)
        write_table(folder / name, list(rows[0]), [list(row.values()) for row in rows])
    write_text(folder / SIZES, json.dumps(asdict(sizes)))


def _sampled(h: Callable[[Array], Array], x: Array, delta: float, N: int, seed: int) -> Estimate:
    chunks = Chunks.of((seed,), N, len(x))
    draw = kernel.generator("box_muller", kernel.suits(chunks))
    return estimate(h, x, 1.0, delta, chunks, draw, dtype=np.float64)


def _errors(sizes: Bounds, delta: float, samples: int | None) -> list[float]:
    """The distances to the exact prox of f at t = 1, over random points of norm about 1."""
    lam, rng = 1 / math.sqrt(sizes.dimension), np.random.default_rng(0)
    errors = []
    for seed, x in enumerate(lam * rng.standard_normal((sizes.repeats, sizes.dimension))):
        found = (
            _sampled(f, x, delta, samples, seed).point if samples else integral(x, lam, 1, delta)
        )
        errors.append(norm(found - soft_threshold(x, lam)))
    return errors


def _smoothing(sizes: Bounds) -> list[dict[str, float]]:
    return [
        {
            "delta": delta,
            "bound": math.sqrt(sizes.dimension * delta),
            "integral": max(_errors(sizes, delta, None)),
            "sampled": max(_errors(sizes, delta, PAPER_SAMPLES)),
        }
        for delta in np.geomspace(1e-4, 10, 16).tolist()
    ]


def _sampling(sizes: Bounds) -> list[dict[str, float]]:
    n, delta = sizes.dimension, 1.0
    least = theory.required_samples(1, 1, delta, ALPHA)
    counts = {*np.geomspace(10, sizes.samples, 9).round().tolist(), math.ceil(least)}
    return [
        {
            "samples": N,
            "bound": theory.error_bound(n, 1, 1, delta, N, ALPHA) if least <= N else math.nan,
            "sampled": float(np.quantile(_errors(sizes, delta, int(N)), 1 - ALPHA)),
            "integral": float(np.quantile(_errors(sizes, delta, None), 1 - ALPHA)),
        }
        for N in sorted(counts)
    ]


def _weights(sizes: Bounds) -> list[dict[str, float]]:
    """E[w²]/E[w]², which is N over the ESS, at a point where both functions are steepest."""
    x, N = np.full(sizes.dimension, 10.0), 10 * sizes.samples

    def spread(h: Callable[[Array], Array], delta: float) -> float:
        return N / _sampled(h, x, delta, N, 0).ess

    return [
        {
            "ratio": 1 / delta,
            "split": spread(f, delta) + spread(g, delta),
            "split_bound": 2 * theory.J(1, 1, delta),
            "unsplit": spread(lambda u: f(u) + g(u), delta),
            "unsplit_bound": theory.J(2, 1, delta),
        }
        for delta in (1 / np.linspace(0.1, 1.5, 8)).tolist()
    ]
