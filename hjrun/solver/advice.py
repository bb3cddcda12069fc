"""What to tell a user whose term will be slow to sample, and how to state it better."""

from hjrun.detect.reduced import Radial
from hjrun.detect.sections import Parts
from hjrun.methods.dilation import STEPS, Dilation
from hjrun.methods.splitting.method import Splitting
from hjrun.methods.working_set.general import GeneralWorkingSet
from hjrun.solver.choice import dilation_is_quick
from hjrun.solver.loop import Run
from hjrun.terms.term import BoundTerm

# From these sizes on, the cost of d² values becomes seconds:
LARGE_BLOCK = 50  # for a block that is sampled whole,
LONG_SUM = 500  # for a sum that is sampled part by part in every iteration,
LONG_TRACE = 3000  # and for a sum whose closed form is traced part by part, once.
RESTATE = (
    "If it is a sum of simpler terms, give each on its own. Give any matrix or differences inside "
    "it as its operator, and any groups as its blocks. Or give its prox."
)


def advice(run: Run, term: BoundTerm) -> str | None:
    """A warning, if the sampled `term` has a large block whose values show too little structure."""
    structure, method = run.request.structure(term), run.method
    if term.blocks.largest < LARGE_BLOCK or not run.request.probing:
        return None
    if isinstance(method, Dilation):
        return None if dilation_is_quick(run.request) else _on_dilation(run, term)
    if closed_form := structure.closed_form:
        return _on_sum(term, closed_form, LONG_TRACE) if closed_form.part_by_part else None
    if isinstance(method, GeneralWorkingSet) and structure.pointwise:
        return None
    view = structure.reduced
    size = 1 if isinstance(view, Radial) else min(view.blocks.largest, len(run.solution))
    if isinstance(method, Splitting) and term.name in method.parts.tracked:
        size = method.parts.tracked[term.name].dimension
    if size < LARGE_BLOCK:
        parts = view.source if isinstance(view, Radial) else view
        return _on_sum(term, parts, LONG_SUM) if isinstance(parts, Parts) else None
    return (
        f"The term '{term.name}' has a block of {size:,} coordinates in which no structure was "
        f"found. Each digit of the answer takes about {size:,}² of its samples, so the run may be "
        f"slow or stall. {RESTATE}"
    )


def _on_dilation(run: Run, term: BoundTerm) -> str | None:
    if run.settings.algo or run.request.structure(term).closed_form:
        return None
    size = len(run.solution)
    return (
        f"The term '{term.name}' has a block of {term.blocks.largest:,} coordinates in which no "
        f"structure was found. Space dilation takes up to {STEPS * size**2:.0e} of its values for "
        f"{size:,} unknowns, so the run may be slow. {RESTATE}"
    )


def _on_sum(term: BoundTerm, parts: BoundTerm, long: int) -> str | None:
    if term.blocks.largest < long:
        return None
    if parts.blocks.largest > 1:
        kind, how = "groups", "Give those as its blocks"
    else:
        kind, how = "coordinates", "Give it blocks=1, and whatever differs between them as data="
    return (
        f"The term '{term.name}' is a sum over {parts.blocks.count:,} {kind}, and each value of "
        f"one costs that of all. {how}."
    )
