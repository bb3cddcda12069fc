"""A plan, put together as an algorithm that is ready to run."""

import math
from typing import Any

import numpy as np

from hjrun.algorithms.base import Algorithm
from hjrun.arrays import Array
from hjrun.prox.base import Sampling
from hjrun.settings import Settings
from hjrun.solver.assembly import Assembly
from hjrun.solver.plan import Plan, plan
from hjrun.stateful import Stateful, restore, snapshot
from hjrun.terms.problem import Problem


class Solver(Stateful):
    """An algorithm with its proxes, and its `state`."""

    saved = ("slots", "algorithm", "sampling", "state")

    def __init__(self, plan: Plan) -> None:
        self.plan, self.name, self.request = plan, plan.algo, plan.request
        self.problem, self.settings = plan.stated, plan.request.settings
        self.sampling = Sampling.of(self.settings)
        self.sampling.evaluations = sum(term.evaluations for term in plan.learned)
        self.begin(1)
        self.parts = Assembly(self.request, plan.slots, self.sampling)
        self.slots = self.parts.slots
        self.algorithm: Algorithm = plan.module.build(self.request, *self.slots)
        self.state: Any = self.algorithm.initial

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Solver":
        """The solver that the planner chooses."""
        return cls(plan(problem, settings))

    def reweighted(self, factor: float) -> "Solver":
        """A solver for all weights times `factor`, which starts from this one's whole state."""
        solver = Solver(self.plan.reweighted(factor))
        solver.adopt(self)
        return solver

    def adopt(self, other: "Solver") -> None:
        """Go on from the iterates, duals, steps and factorisation of a solver of the same shape."""
        restore(self, snapshot(other))
        self.sampling.evaluations, self.sampling.infeasible = 0.0, 0
        for mine, theirs in zip(self.parts.fits, other.parts.fits, strict=True):
            mine.adopt(theirs)
        self.state = self.algorithm.restarted(self.state)

    @property
    def paper(self) -> bool:
        """Whether the paper's estimator takes part."""
        return self.request.paper

    @property
    def sampled_constant(self) -> float:
        """The largest Lipschitz constant of what the paper's estimator samples, or inf."""
        return max((prox.value_lipschitz for prox in self.parts.paper), default=math.inf)

    def begin(self, iteration: int) -> None:
        """Set the iteration's δ and N."""
        delta, samples = self.settings.delta, self.settings.samples
        self.sampling.begin(
            max(delta(iteration), 1e-300) if delta else None,
            max(1, math.ceil(samples(iteration))) if samples else None,
        )

    def step(self, k: int) -> None:
        """Take iteration k = 1, 2, …"""
        self.begin(k)
        self.state = state = self.algorithm.tune(self.state, k - 1)
        if (schedule := self.settings.step) and k > 1 and schedule(k) != schedule(k - 1):
            state = state._replace(t=self.request.step(iteration=k))
        self.state = self.algorithm.step(state)

    def best(self) -> tuple[Array, float]:
        """The estimate to report, and its objective."""
        problem, estimates = self.problem, self.algorithm.estimates(self.state)
        if self.paper:
            # The paper's method is judged on its own prox output, not on the best of several.
            for x in reversed(estimates) if self.settings.report_first else estimates:
                x = problem.report(x) if problem.report else x
                if math.isfinite(value := problem.objective(x)):
                    break
            return x, value
        estimates += [x for nested in self.parts.nested for x in nested.estimates()]
        values = np.array([problem.objective(x) for x in estimates])
        best = int(np.argmin(np.where(np.isnan(values), np.inf, values)))
        return estimates[best], float(values[best])

    def current(self) -> tuple[Array, float]:
        """The same, with a finite objective even if the estimate misses a constraint."""
        x, value = self.best()
        return x, self.relaxed_objective(x) if value == math.inf else value

    def relaxed_objective(self, x: Array) -> float:
        """The objective at `x`, with each lifted term taken at its own feasible copy."""
        values = {term.name: float(term.value(x)) for term in self.problem.terms}
        for separable in self.parts.separables:
            for term, rows in zip(separable.terms, separable.stack.slices, strict=True):
                if values[term.name] == math.inf:
                    values[term.name] = float(term.outer(separable.last[rows]))
        return sum(values.values())

    @property
    def handling(self) -> dict[str, str]:
        """How each term is treated, in words."""
        plain = {t.name: "gradient" if t.smooth else "exact prox" for t in self.problem.terms}
        handling = {name: self.parts.handling.get(name, how) for name, how in plain.items()}
        for name, prox in self.parts.tracked.items():
            handling[name] += f", sampling {' and '.join(sorted({v.name for v in prox.views}))}"
        for term in self.plan.learned:
            lifted = ", lifted" * handling[term.name].endswith("lifted")
            handling[term.name] = f"tracked{lifted}, found to be {term.found}"
        return handling
