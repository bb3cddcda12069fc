"""Fills an algorithm's slots with proxes, and records how each term is handled."""

import math
from collections.abc import Sequence
from typing import NoReturn

from hjrun.errors import IncompatibleError, InputError, suggest
from hjrun.model.operators import Identity, Stack
from hjrun.model.problem import Problem
from hjrun.model.term import BoundTerm, Function
from hjrun.prox.base import Formula, Prox, Sampling
from hjrun.prox.paper import PaperProx
from hjrun.prox.tracked.prox import TrackedProx
from hjrun.settings import Settings
from hjrun.splitting.descent import Descent
from hjrun.splitting.lifted import Fit, Lifting, Nested, Separable


class Slots:
    """What an algorithm's `build` draws on."""

    def __init__(self, problem: Problem, settings: Settings, sampling: Sampling) -> None:
        self.problem, self.settings, self.sampling = problem, settings, sampling
        self.start = problem.start.ravel()
        names = [term.name for term in problem.terms]
        for name in settings.terms:
            if name not in names:
                raise InputError(
                    f"The problem has no term '{name}'.{suggest(name, names)} "
                    f"Its terms are {', '.join(names)}."
                )
        self.kinds = {self.kind(term) for term in problem.penalties} or {settings.prox}
        self.sampled_by_paper = "hj" in self.kinds or "hj" in settings.terms.values()
        if self.sampled_by_paper and "tracked" in {*self.kinds, *settings.terms.values()}:
            raise IncompatibleError("One run cannot use both estimators, hj and tracked.")
        # Whether the algorithm may choose, adapt and accelerate its own steps.
        self.automatic = settings.step is None and not self.sampled_by_paper
        self.handling: dict[str, str] = {}
        self.paper: list[PaperProx] = []
        self.tracked: dict[str, TrackedProx] = {}
        self.nested: list[Nested] = []
        self.separables: list[Separable] = []

    @property
    def sampled_slope(self) -> float:
        """The largest Lipschitz constant of what the paper's estimator samples, or inf."""
        return max((prox.slope for prox in self.paper), default=math.inf)

    def kind(self, term: BoundTerm) -> str:
        """Which prox `term` gets. A smooth term is not sampled unless it is named."""
        default = "exact" if term.smooth else self.settings.prox
        return self.settings.terms.get(term.name, default)

    def step(self, multiple: float = 1.0, iteration: int = 1) -> float:
        """The user's step, or else `multiple` over the loss's Lipschitz constant."""
        if self.settings.step is None:
            return (0.1 if self.sampled_by_paper else multiple) / self.problem.curvature
        t = self.settings.step(iteration)
        return t / self.problem.curvature if self.settings.relative_step else t

    def lifted(self, by_default: bool) -> bool:
        """Whether to give each term its own copy of the variable."""
        splitting = self.settings.splitting
        several = len(self.problem.terms) > bool(self.problem.loss)
        return several and (by_default if splitting is None else splitting == "lifted")

    def gradient(self) -> Function:
        """The gradient of the smooth terms."""
        for term in self.problem.smooth:
            if self.settings.terms.get(term.name, "exact") != "exact":
                raise IncompatibleError(
                    f"This algorithm takes the gradient of '{term.name}', so it cannot sample it."
                )
            self.handling[term.name] = "gradient"
        return self.problem.gradient

    def gradient_limit(self, multiple: float) -> float:
        """`multiple` over the Lipschitz constant, if that is known."""
        return multiple / self.problem.lipschitz if self.problem.lipschitz else float("inf")

    def refuse_unknown_lipschitz(self, algo: str) -> NoReturn:
        """Say that `algo` has no safe step."""
        raise IncompatibleError(f"{algo} needs a step, or `lipschitz` for every smooth term.")

    def prox(self, terms: Sequence[BoundTerm]) -> Prox:
        """The prox of the sum of `terms`, as a function of x."""
        loss, names = self.problem.loss, " + ".join(term.name for term in terms)
        if not terms:
            return Formula(lambda v, t: v)
        if list(terms) == [loss] and self.kind(terms[0]) == "exact":
            self.handling[names] = "linear solve"
            return Fit(loss, Stack([Identity(len(self.start))]), self.start)
        # A smooth term goes the way of the terms that it is summed with.
        kinds = {self.kind(t) for t in terms if not t.smooth or t.name in self.settings.terms}
        if kinds == {"hj"}:
            return self._paper(terms, lifted=False)
        if "hj" in kinds:
            raise IncompatibleError(f"This algorithm needs one prox for {names}: all hj or none.")
        if len(terms) == 1 and terms[0].direct:
            return self._own(terms[0])
        if "tracked" in kinds or not kinds:
            self.nested.append(Nested(self.lifting(terms, self.step()), self.sampling))
            return self.nested[-1]
        joint = self.problem.joint.get(frozenset(term.name for term in terms))
        if joint is None:
            raise IncompatibleError(
                f"This algorithm needs the exact prox of {names}, which has none."
            )
        self._record(terms, "exact prox")
        return joint()

    def separable(self, terms: Sequence[BoundTerm]) -> tuple[Separable, Stack]:
        """The prox of `terms` in their own arguments, and the operator that leads there."""
        separable = Separable(terms, [self._own(term) for term in terms])
        self.separables.append(separable)
        for term in terms:
            self.handling[term.name] += "" if term.direct else ", lifted"
        return separable, separable.stack

    def lifting(self, terms: Sequence[BoundTerm], anchor_step: float = 0.0) -> Lifting:
        """The product space of `terms`."""
        loss = self.problem.loss
        if loss not in terms or loss is None or self.kind(loss) != "exact":
            loss = None
        else:
            self.handling[loss.name] = "linear solve"
        penalties, _ = self.separable([term for term in terms if term is not loss])
        return Lifting(loss, penalties, self.start, anchor_step)

    def _own(self, term: BoundTerm) -> Prox:
        """The prox of one term in its own argument."""
        kind = self.kind(term)
        if kind == "hj":
            return self._paper([term], lifted=True)
        if kind == "tracked":
            start, stream = term.operator.apply(self.start), len(self.tracked)
            prox = TrackedProx(term.function, term.blocks, start, self.sampling, stream)
            self.tracked[term.name] = prox
            self._record([term], "tracked")
            return prox
        if term.smooth and not term.has_prox:
            self._record([term], "gradient")
            return Descent(term, term.operator.apply(self.start))
        if not term.has_prox:
            raise IncompatibleError(f"The term '{term.name}' has no exact prox.")
        self._record([term], "exact prox")
        return Formula(term.prox)

    def _paper(self, terms: Sequence[BoundTerm], lifted: bool) -> Prox:
        start = terms[0].operator.apply(self.start) if lifted else self.start
        self.paper.append(PaperProx(terms, start, lifted, self.sampling, len(self.paper)))
        self._record(terms, "hj")
        for wall in self.paper[-1].walls:
            self.handling[wall.name] += f", as the penalty {wall.wall:.4g}·Σmax(−x, 0)"
        return self.paper[-1]

    def _record(self, terms: Sequence[BoundTerm], how: str) -> None:
        shared = f" of {' + '.join(term.name for term in terms)}" if len(terms) > 1 else ""
        self.handling |= {term.name: how + shared for term in terms}
