"""The keys of a run, with their types and defaults."""

from dataclasses import dataclass, field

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


@dataclass
class ProxConfig:
    name: str = "auto"
    terms: dict[str, str] = field(default_factory=dict)  # Exceptions, by the term's name.
    antithetic: bool = False  # For hj.
    normals: str = "box_muller"  # For hj.
    infeasible: str = "penalty"  # For hj: or project, as is reported of the authors.
    covariance: str = "auto"  # For tracked.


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
    iters: int | None = None
    tol: float | None = None
    max_seconds: float | None = None
    seed: int = 0
    baseline: bool = True

    # The keys in INCIDENTAL, which never change a result.
    figure: bool = True
    threads: int | None = None
    checkpoint_seconds: float = 10.0
    resume: str | None = None
    overwrite: bool = False


INCIDENTAL = ("figure", "threads", "checkpoint_seconds", "resume", "overwrite")
