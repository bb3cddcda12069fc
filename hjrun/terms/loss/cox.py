"""Breslow's negative partial log-likelihood. y has the columns time and event."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hjrun.arrays import Array, Matrix
from hjrun.terms.blocks import Blocks
from hjrun.terms.loss.base import Loss, Observed
from hjrun.terms.operators import Identity, Operator
from hjrun.terms.term import BoundTerm

# Simulated rows are censored at this rate, against a baseline hazard of 1.
CENSORING = 0.4


@dataclass
class Config(Loss):
    response: ClassVar = "survival"
    takes_intercept: ClassVar = False

    def term(self, operator: Operator, observed: Observed) -> BoundTerm:
        return PartialLikelihood(operator, observed)

    def rows(self, z: Array, y: Array) -> Array:
        """Each event's share, with the risk sets of these rows alone, and 0 where censored."""
        term = PartialLikelihood(Identity(len(z)), Observed(y, np.ones_like(z), np.zeros_like(z)))
        return (term.events * term.surprises(z))[np.argsort(term.order)]

    def formula(self, weight: str) -> str:
        return f"Σ_events {weight}(log Σ_at risk {weight}exp(z) − z)"

    def draw(self, rng: np.random.Generator, z: Array, noise: Array) -> Array:
        event, censored = rng.exponential(np.exp(-z)), rng.exponential(1 / CENSORING, len(z))
        return np.column_stack([np.minimum(event, censored), event <= censored])


class PartialLikelihood(BoundTerm):
    """The rows are taken latest first, so that each risk set is a run from the start.

    All sums of exp(z) are kept as logarithms, and cost O(n).
    """

    smooth, single_precision, block_steps = True, False, False

    def __init__(self, operator: Operator, observed: Observed) -> None:
        (times, events), weights = observed.y.T, observed.weights
        used = np.flatnonzero(weights)
        self.order = used[np.argsort(-times[used], kind="stable")]
        self.offset, self.log_weights = observed.offset[self.order], np.log(weights[self.order])
        self.events, earlier = (weights * events)[self.order], -times[self.order]
        # Where each row's risk set ends, and the weight of the events whose risk set ends there.
        self.ends = np.searchsorted(earlier, earlier, side="right") - 1
        with np.errstate(divide="ignore"):
            self.log_deaths = np.log(np.bincount(self.ends, self.events, len(used)))
        super().__init__(
            "loss", self._total, Blocks.consecutive(times.shape, len(times), 1.0), operator
        )

    def _risks(self, u: Array) -> tuple[Array, Array]:
        """The logarithms of each row's weighted hazard, and of their running sum."""
        z = u[..., self.order] + self.offset
        own = z - z.max(axis=-1, keepdims=True) + self.log_weights
        return own, np.logaddexp.accumulate(own, axis=-1)

    def surprises(self, u: Array) -> Array:
        """log Σ_at risk w·exp(z) − z, for each row in `order`."""
        own, running = self._risks(u)
        return running[..., self.ends] - own + self.log_weights

    def _total(self, u: Array) -> Array:
        return self.surprises(u) @ self.events

    def _expected(self, own: Array, running: Array) -> Array:
        """Each row's expected number of events: its hazard times Breslow's cumulative one."""
        return np.exp(own + np.logaddexp.accumulate((self.log_deaths - running)[::-1])[::-1])

    def outer_gradient(self, u: Array) -> Array:
        gradient = np.zeros(len(u))
        gradient[self.order] = self._expected(*self._risks(u)) - self.events
        return self.weight * gradient

    def conjugate(self, u: Array) -> float | None:
        """It has no closed form. At zero this is an upper bound, which holds for any weights."""
        return None if u.any() else -self.weight * float(self.events @ self.log_weights)

    def hessian_root(self, u: Array) -> Matrix:
        """vᵀHv is a sum of variances of v over the risk sets. Welford's update makes that a sum of
        squares, of each v_j less the weighted mean of those before it.
        """
        from scipy.linalg.lapack import dtbtrs
        from scipy.sparse.linalg import LinearOperator

        own, running = self._risks(u)
        kept = np.exp(running[:-1] - running[1:])
        roots = np.sqrt(self.weight * self._expected(own, running) * np.append(0.0, kept))[:, None]
        # The deviations d obey d_j − kept_(j−1)·d_(j−1) = v_j − v_(j−1).
        band = np.array([np.ones(len(own)), -np.append(0.0, kept)])

        def apply(v: Array) -> Array:
            ordered = v.reshape(len(u), -1)[self.order]
            return roots * dtbtrs(band, np.diff(ordered, axis=0, prepend=ordered[:1]), "L")[0]

        def adjoint(d: Array) -> Array:
            steps = dtbtrs(band, roots * d.reshape(len(own), -1), "L", "T")[0]
            steps[0] = 0
            out = np.zeros((len(u), steps.shape[1]))
            out[self.order] = -np.diff(steps, axis=0, append=0)
            return out

        return LinearOperator((len(own), len(u)), apply, adjoint, apply, float, adjoint)
