"""The keys of a run, with their types and defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hjrun.data.config import DataConfig
from hjrun.problems.base import ProblemConfig
from hjrun.schedules.base import DeltaConfig, SamplesConfig, StepConfig
from hjrun.terms.loss.base import Loss
from hjrun.terms.penalty.base import Penalty


@dataclass
class AlgoConfig:
    name: str = "auto"
    splitting: str | None = None  # summed or lifted, for DRS and PDHG.
    accelerate: bool | None = None  # FISTA's momentum, for PGD.
    dual_step: float | None = None  # PDHG's σ.
    theta: float = 1.0  # PDHG's extrapolation.
    dual: str | None = None  # What PDHG dualises: penalty or loss. Unset, the preset's or penalty.


@dataclass
class ProxConfig:
    name: str = "auto"
    terms: dict[str, str] = field(default_factory=dict)  # Exceptions, by the term's name.
    antithetic: bool = False  # For hj.
    normals: str = "box_muller"  # For hj.
    infeasible: str = "penalty"  # For hj: or project, as the authors do.
    covariance: str = "auto"  # For tracked.


@dataclass
class PathConfig:
    n: int | None = None  # The number of factors on the weights.
    min_fraction: float | None = None  # The least of them over the largest.
    scales: list[float] | None = None  # The factors themselves, in place of those two.


@dataclass
class CVConfig:
    folds: Any = None  # A number, or a column or a file of fold labels.
    rule: str = "min"  # min or 1se.
    metric: str = "loss"  # loss, deviance, auc, accuracy, mse or mae.


@dataclass
class RunConfig:
    problem: ProblemConfig = field(default_factory=ProblemConfig)
    loss: Loss = field(default_factory=lambda: Loss(name="squared"))
    penalty: dict[str, Penalty] = field(default_factory=dict)
    algo: AlgoConfig = field(default_factory=AlgoConfig)
    prox: ProxConfig = field(default_factory=ProxConfig)
    delta: DeltaConfig = field(default_factory=DeltaConfig)
    samples: SamplesConfig = field(default_factory=SamplesConfig)
    step: StepConfig = field(default_factory=StepConfig)
    data: DataConfig = field(default_factory=DataConfig)
    path: PathConfig = field(default_factory=PathConfig)
    cv: CVConfig = field(default_factory=CVConfig)
    predict: str | None = None  # A run's folder, whose model is applied to data.X.
    start: str | None = None  # zero or observed. Unset, a signal or an image starts as observed.
    iters: int | None = None
    tol: float | None = None
    max_seconds: float | None = None
    seed: int = 0
    baseline: bool = True

    # The keys in INCIDENTAL, which never change a result.
    figure: bool = True
    threads: int | None = None
    workers: int = 1
    checkpoint_seconds: float = 10.0
    resume: str | None = None
    overwrite: bool = False

    @property
    def follows_path(self) -> bool:
        """Whether the run solves at many weights."""
        return self.path != PathConfig() or self.cv.folds is not None

    @property
    def names_method(self) -> bool:
        """Whether any key of the algorithm or the proxes is set."""
        return (self.algo, self.prox) != (AlgoConfig(), ProxConfig())


INCIDENTAL = ("figure", "threads", "workers", "checkpoint_seconds", "resume", "overwrite")


def with_values(node: Any, values: Mapping[str, Any]) -> Any:
    """A copy of a config, or of a section of one, with these `values` for its dotted keys."""
    for key, value in values.items():
        name, _, rest = key.partition(".")
        fields = node if isinstance(node, dict) else vars(node)
        change = {name: with_values(fields[name], {rest: value}) if rest else value}
        node = node | change if isinstance(node, dict) else replace(node, **change)
    return node
