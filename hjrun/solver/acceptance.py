"""The one rule for `converged`, which every method's claim must pass.

1. Structure that was detected in a term must hold at the point, around it, and along the dual.
   Otherwise it is rejected, and the problem is solved again without it.
2. A lower bound counts only if no term is seen to violate convexity. It is lowered by what nearly
   parallel columns could hide. If the gap is still within tol, that is a proof.
3. An objective that is 0 but for rounding needs no gap, where nothing can be below 0.
4. Any other claim holds only nearby. It stands once space dilation, begun at that point, has found
   nothing better. Where that is too dear, it stands with a message that says so.
"""

import math
from typing import NamedTuple

from hjrun.methods import conditioning
from hjrun.methods.base import Evidence, Method, Point, Progress, Reference
from hjrun.methods.duality import relative_gap
from hjrun.methods.polishing import EXACTNESS
from hjrun.methods.request import Request
from hjrun.status import Status
from hjrun.terms.consistency import violates_convexity, violates_convexity_nearby


class Audit(NamedTuple):
    """What a method's point and duals show about the terms as they were stated."""

    rejected: bool = False
    nonconvex: str = ""  # The name of a term that is not convex.
    allowance: float = math.inf  # By how much a lower bound must be lowered.


def audit(method: Method, point: Point, lower: float) -> Audit:
    """Rules 1 and 2, for a `point` of `method`, whose best bound is `lower`."""
    request, duals = method.request, method.duals() if method.closed_forms else {}
    for form in method.closed_forms:
        if not form.verify(form.operator.apply(point.x), duals.get(form.name)):
            return Audit(rejected=True)
    verified = {term.name for term in method.closed_forms}
    for term in (term for term in request.stated.terms if not term.known_convex):
        seen = request.probing and not request.structure(term).convex
        probes = () if term.name in verified else (violates_convexity, violates_convexity_nearby)
        if seen or any(probe(term, point.x) for probe in probes):
            return Audit(nonconvex=term.name)
    if method.nonconvex or not math.isfinite(lower + point.value):
        return Audit()
    return Audit(allowance=conditioning.allowance(request.stated, point, method.free_columns()))


def accepted(claim: Progress, point: Point, found: Audit, tol: float) -> Progress:
    """What is left of a method's `claim` for its `point`, after the audit has `found` this."""
    if found.rejected:
        return Progress(Status.REJECTED)
    if claim.status != Status.CONVERGED:
        return claim
    if not math.isfinite(point.value):
        return claim._replace(status=Status.STALLED)
    claim = claim._replace(tested=point)
    if relative_gap(point.value, claim.lower - found.allowance) <= tol:
        return claim._replace(evidence=Evidence.GAP)
    return claim._replace(evidence=Evidence.ESTIMATE) if claim.evidence == Evidence.GAP else claim


def confirmed(claim: Point, search: Reference, request: Request) -> Progress:
    """Rule 4, for the `search` that began at the point of a `claim`."""
    gain, size = claim.value - search.point.value, abs(claim.value)
    beaten = gain > request.gap_tol / 2 * size
    # Where every term is of known form, the method has measured its own rounding, and more finely.
    known = request.all_exact
    undecided = search.status in (Status.STALLED, Status.ROUNDING) and known and not beaten
    if undecided or search.status in (Status.NO_INTERIOR, Status.REJECTED, Status.DIVERGED):
        return Progress(Status.CONVERGED, tested=claim, evidence=Evidence.ESTIMATE)
    # A method on trial is judged on its own point alone.
    if request.on_trial and beaten:
        return Progress(Status.STALLED)
    better = gain > EXACTNESS * size and not request.on_trial
    return Progress(search.status, -math.inf, search.point if better else claim, search.evidence)
