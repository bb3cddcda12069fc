"""Builds the proxes that a plan names."""

from collections.abc import Sequence
from typing import Any

from hjrun.algorithms import newton
from hjrun.algorithms.request import Request
from hjrun.prox.base import Embedded, Formula, Prox, Sampling, Separable, Shifted
from hjrun.prox.hj.prox import PaperProx
from hjrun.prox.joint import joint_prox
from hjrun.prox.tracked.prox import TrackedProx
from hjrun.solver.descent import Descent
from hjrun.solver.lifted import Fit, Lifting, Nested
from hjrun.solver.newton.pieces import assemble
from hjrun.solver.plan import Assignment
from hjrun.solver.witness import Witness
from hjrun.terms.operators import Identity, Operator, Stack
from hjrun.terms.term import BoundTerm


class Assembly:
    """The filled `slots`, with the parts that the loop looks at, by their kind.

    Slots are filled in order, which gives each sampler its stream of random numbers.
    """

    def __init__(self, request: Request, slots: Sequence[Assignment], sampling: Sampling) -> None:
        self._request, self._sampling, self._start = request, sampling, request.start
        self.handling: dict[str, str] = {}
        self.paper: list[PaperProx] = []
        self.tracked: dict[str, TrackedProx] = {}
        self.nested: list[Nested] = []
        self.separables: list[Separable] = []
        self.fits: list[Fit] = []
        self.witnesses: list[Witness] = []
        self.slots = [self._fill(*slot) for slot in slots]

    def _fill(self, method: str, terms: Sequence[BoundTerm]) -> Any:
        match method:
            case "identity":
                return Formula(lambda v, t: v)
            case "linear":
                self._record(terms, "linear solve")
                whole = Stack([Identity(len(self._start))])
                self.fits.append(Fit(self._request.problem.squares, whole, self._start))
                return self.fits[-1]
            case "paper":
                return self._paper(terms, lifted=False)
            case "own":
                return Embedded.around(self._own(terms[0]), terms[0].operator)
            case "joint":
                self._record(terms, "exact prox")
                make = joint_prox(terms)
                assert make is not None
                return self._watched(make(), terms, Identity(len(self._start)))
            case "nested":
                lifting = self._lifting(terms, self._request.step())
                self.nested.append(Nested(lifting, self._sampling))
                return self.nested[-1]
            case "smoothed":
                verdict = assemble(self._request, self._sampling)
                self.handling |= {piece.term.name: piece.name for piece in verdict.model.pieces}
                return verdict
            case "restricted":
                sampled = (t.name for t in terms if self._request.kind(t) != "exact")
                self.handling |= dict.fromkeys(sampled, "tracked, on a working set")
                return lambda part: newton.build(part, assemble(part, self._sampling))
            case "separate":
                return self._separable(terms)
        return self._lifting(terms)

    def _separable(self, terms: Sequence[BoundTerm]) -> Separable:
        self.separables.append(Separable(terms, [self._own(term) for term in terms]))
        for term in terms:
            self.handling[term.name] += "" if term.direct else ", lifted"
        return self.separables[-1]

    def _lifting(self, terms: Sequence[BoundTerm], anchor_step: float = 0.0) -> Lifting:
        squares = self._request.problem.squares
        if squares is None or squares not in terms or self._request.kind(squares) != "exact":
            squares = None
        else:
            self._record([squares], "linear solve")
        penalties = self._separable([term for term in terms if term is not squares])
        lifting = Lifting(squares, penalties, self._start, anchor_step)
        self.fits.append(lifting.fit)
        return lifting

    def _own(self, term: BoundTerm) -> Prox:
        """The prox of one term in its own argument."""
        return self._watched(self._bare(term), [term], term.operator)

    def _watched(self, prox: Prox, terms: Sequence[BoundTerm], operator: Operator) -> Prox:
        self.witnesses.append(Witness(prox, terms, operator))
        return self.witnesses[-1]

    def _bare(self, term: BoundTerm) -> Prox:
        kind = self._request.kind(term)
        if kind == "hj":
            return self._paper([term], lifted=True)
        if kind == "tracked":
            start, stream = term.operator.apply(self._start), len(self.tracked)
            start = start if term.centre is None else start - term.centre
            prox = TrackedProx(term, start, self._sampling, stream)
            self.tracked[term.name] = prox
            self._record([term], "tracked")
            return prox if term.centre is None else Shifted(prox, term.centre)
        if not term.has_prox and term is not self._request.problem.squares:
            self._record([term], "gradient")
            return Descent(term, term.operator.apply(self._start))
        self._record([term], "exact prox")
        return Formula(term.prox)

    def _paper(self, terms: Sequence[BoundTerm], lifted: bool) -> Prox:
        start = terms[0].operator.apply(self._start) if lifted else self._start
        self.paper.append(PaperProx(terms, start, lifted, self._sampling, len(self.paper)))
        self._record(terms, "hj")
        for wall in self.paper[-1].walls:
            self.handling[wall.name] += f", as the penalty {wall.wall:.4g}·{wall.violation_formula}"
        for bound in self.paper[-1].projected:
            self.handling[bound.name] += ", by projecting the samples"
        return self.paper[-1]

    def _record(self, terms: Sequence[BoundTerm], how: str) -> None:
        shared = f" of {' + '.join(term.name for term in terms)}" if len(terms) > 1 else ""
        self.handling |= {term.name: how + shared for term in terms}
