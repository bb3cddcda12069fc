"""The interface of a prox, and what the engine shares with the sampled ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.settings import Settings
from hjrun.stateful import Stateful
from hjrun.terms.operators import Identity, Operator, Stack
from hjrun.terms.term import BoundTerm, Step


class Prox(Stateful):
    """Maps a flat v to argmin_u f(u) + ‖u − v‖²/2t, exactly or not. It may keep state."""

    @property
    def noisy(self) -> bool:
        """Whether the answers carry random errors that steps must not adapt to."""
        return False

    def __call__(self, v: Array, t: Step) -> Array:
        raise NotImplementedError


class Formula(Prox):
    """An exact prox in closed form."""

    def __init__(self, formula: Callable[[Array, Step], Array]) -> None:
        self.formula = formula

    def __call__(self, v: Array, t: Step) -> Array:
        return self.formula(v, t)


class Embedded(Prox):
    """The prox of a term in some of the coordinates, which leaves the others as they are."""

    saved = ("prox",)

    def __init__(self, prox: Prox, places: Index) -> None:
        self.prox, self.places = prox, places

    @classmethod
    def around(cls, prox: Prox, operator: Operator) -> Prox:
        """`prox` as a function of x, for an `operator` that picks distinct coordinates."""
        assert operator.source is not None
        return prox if isinstance(operator, Identity) else cls(prox, operator.source)

    def __call__(self, v: Array, t: Step) -> Array:
        out = v.copy()
        out[self.places] = self.prox(v[self.places], t)
        return out


class Shifted(Prox):
    """The prox of f(u − centre), from that of f."""

    saved = ("prox",)

    def __init__(self, prox: Prox, centre: Array) -> None:
        self.prox, self.centre = prox, centre

    @property
    def noisy(self) -> bool:
        return self.prox.noisy

    def __call__(self, v: Array, t: Step) -> Array:
        return self.centre + self.prox(v - self.centre, t)


class Separable(Prox):
    """The prox of Σ f_i(u_i) over the stacked arguments u_i = A_i x."""

    saved = ("proxes",)

    def __init__(self, terms: Sequence[BoundTerm], proxes: list[Prox]) -> None:
        self.terms, self.proxes = terms, proxes
        self.stack = Stack([term.operator for term in terms])
        self.last: Array = np.zeros(self.stack.shape[0])

    def __call__(self, v: Array, t: Step) -> Array:
        parts = [
            prox(v[rows], t[rows] if isinstance(t, np.ndarray) else t)
            for prox, rows in zip(self.proxes, self.stack.slices, strict=True)
        ]
        self.last = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return self.last


@dataclass
class Sampling(Stateful):
    """The engine sets this iteration's δ and N here, and the proxes report what they saw."""

    saved = ("evaluations", "infeasible", "delta_used", "samples_used", "ess", "smoothing")

    seed: int = 0
    threads: int = 1
    antithetic: bool = False
    normals: str = "box_muller"
    covariance: str = "auto"
    project: bool = False  # Whether the paper's estimator projects its infeasible samples.
    # None leaves the choice to the tracked estimator.
    delta: float | None = None
    samples: int | None = None

    # Totals over the run: points evaluated, and calls in which no sample was feasible.
    evaluations: float = 0.0
    infeasible: int = 0

    # The worst over this iteration's calls.
    delta_used: float = math.nan
    samples_used: int = 0
    ess: float = math.nan
    smoothing: float = 0.0  # How much δ can raise the objective.
    unsolved: float = 0.0  # The relative residual that an inner solver left.

    @classmethod
    def of(cls, settings: Settings) -> "Sampling":
        """The sampler's part of `settings`."""
        keys = ("seed", "threads", "antithetic", "normals", "covariance")
        return cls(
            **{key: getattr(settings, key) for key in keys},
            project=settings.infeasible == "project",
        )

    def begin(self, delta: float | None, samples: int | None) -> None:
        """Start an iteration."""
        self.delta, self.samples = delta, samples
        self.delta_used = self.ess = math.nan
        self.samples_used, self.smoothing, self.unsolved = 0, 0.0, 0.0

    def report(self, delta: float, samples: int, ess: float, smoothing: float) -> None:
        """Record one call of a sampled prox."""
        first = not self.samples_used
        self.delta_used = delta if first else max(self.delta_used, delta)
        self.ess = ess if first else min(self.ess, ess)
        self.samples_used = max(self.samples_used, samples)
        self.smoothing = max(self.smoothing, smoothing)
