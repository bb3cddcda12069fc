"""What a run has to tell its user: how it ended, and what deserves a warning."""

import math

import numpy as np

from hjrun.algorithms.working.holders import pointwise
from hjrun.prox.advice import advice
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.solver import Solver
from hjrun.terms import consistency
from hjrun.terms.term import BoundTerm
from hjrun.terms.user import UserTerm

# Below this effective sample size, about one sample has all the weight.
COLLAPSED = 2.0
NO_SOLUTION = {
    "infeasible": "Infeasible: no point meets all of the constraints.",
    "unbounded": (
        "Unbounded: the objective keeps falling as the coefficients grow, so it has no minimiser. "
        "The usual cause is classes that a plane separates. Add a penalty, such as a ridge."
    ),
}


def ending(run: Run) -> str:
    """Why the run ended, and what to try if that was not convergence."""
    solver, tol = run.solver, run.stopping.tol
    left = f"The residual is {run.residual:.1e}, and tol is {tol:g}."
    if run.gap is None and run.residual == math.inf:
        left = "There is no bound on the gap yet."
    if run.gap is not None:
        left = f"The gap is at most {run.gap:.1e}, and tol is {tol:g}."
    if run.status == "converged":
        return _converged(run)
    if run.status in NO_SOLUTION:
        return NO_SOLUTION[run.status]
    if run.status == "max_seconds":
        limit = f"Reached the time limit of {solver.settings.max_seconds:g} s"
        return f"{limit} after {run.iteration:,} iterations. {left} Raise max_seconds to go on."
    if run.status == "interrupted":
        return f"Interrupted after {run.iteration:,} iterations."
    if run.status == "diverged":
        return f"Diverged at iteration {run.iteration:,}. {_cause(run)}"
    if not tol:
        return f"Ran all {run.iteration:,} iterations."
    if run.reason == "blurred":
        return (
            f"Stalled: rounding in the terms' arguments hides the objective's last digits. {left} "
            "Centre any column or response that is far from zero, or raise tol."
        )
    if run.reason != "stalled":
        return f"Reached the limit of {run.iteration:,} iterations. {left} Raise iters to go on."
    if solver.algorithm.finite:
        return (
            f"Stalled: no further step made progress. {left} Check that every term is convex, and "
            "standardise the columns."
        )
    # While δ is large, a small residual says nothing about the distance to the optimum.
    near = solver.sampling.smoothing <= 1e-8 * abs(run.objective) and not solver.settings.samples
    if solver.settings.delta:
        remedy = "A δ that you set limits the accuracy: leave it to adapt, or raise tol."
    elif (near and run.residual <= tol) or solver.settings.covariance == "scalar":
        remedy = (
            "The result could not be confirmed, which on a kink takes a full covariance. "
            "Try smaller blocks, or prox.covariance=full (in Python, covariance='full')."
        )
    elif near and run.residual <= 10 * tol:
        remedy = "That is about the sampling noise at the least δ, so try a tol ten times as large."
    else:
        remedy = (
            "Try more samples, another algo, smaller blocks, or standardised columns, "
            "and check that every term is convex."
        )
    return f"Stalled: the residual stopped falling. {left} {remedy}"


def _converged(run: Run) -> str:
    if run.gap is not None and run.gap <= run.stopping.gap_tol:
        return f"The objective is within a relative {run.gap:.1e} of the optimum, by a duality gap."
    held = "The optimality conditions hold in every column."
    if run.gap is None:
        return f"{held} No duality gap could be had, so that is not a proof."
    return f"{held} A duality gap proves the objective only to within {run.gap:.1e}."


def _cause(run: Run) -> str:
    if too_long := step_warning(run.solver):
        return too_long
    if run.reason:
        return f"{run.reason[0].upper()}{run.reason[1:]}."
    if run.solver.paper:
        return "The likely cause is too large a step or δ."
    return "The likely cause is a term that is not convex, or an objective with no minimum."


def step_warning(solver: Solver) -> str | None:
    """A sentence on a step of the user's that is longer than the algorithm's theorem allows."""
    if solver.settings.step is None and solver.settings.dual_step is None:
        return None
    t, limit = solver.request.step(), solver.algorithm.step_limit
    # The limit itself holds a safety margin on the operator's norm.
    if t <= 1.002 * limit:
        return None
    return f"The step {t:.4g} is beyond the theorem's limit of {limit:.4g} for {solver.name}."


def slips(solver: Solver) -> list[str]:
    """What is most likely a mistake in the user's terms. Only what the solver calls is tried."""
    found = []
    mismatch = "does not match its value. It must leave out the term's weight and operator."
    for term in (term for term in solver.problem.terms if isinstance(term, UserTerm)):
        how = solver.handling[term.name]
        if how.startswith("gradient") and consistency.wrong_gradient(term):
            found.append(f"{term.who} has a gradient that {mismatch}")
        if how.startswith("exact prox") and consistency.wrong_prox(term):
            found.append(f"{term.who} has a prox that {mismatch}")
        if how.startswith("tracked") and (slow := _advice(solver, term)):
            found.append(slow)
        if consistency.labels_or_sizes(term.term.blocks, math.prod(term.shape)):
            found.append(
                f"{term.who} has blocks that look like labels or sizes, but each number is read "
                "as a block of that one index. List each block's indices, as in [[0, 1], [2, 3]]."
            )
    return found


def _advice(solver: Solver, term: BoundTerm) -> str | None:
    if solver.handling[term.name].endswith("working set") and pointwise(solver.request.view(term)):
        return None
    seen = next(each for each in solver.request.problem.terms if each.name == term.name)
    return advice(seen, seen.operator.apply(solver.request.start))


def _unused(solver: Solver) -> list[str]:
    """The keys that are set, and that this run's algorithm or prox does not read."""
    algo, paper, tracked = solver.name, solver.paper, solver.parts.tracked
    read = {
        "algo.splitting": algo in ("drs", "pdhg"),
        "algo.accelerate": algo == "pgd",
        "algo.dual_step": algo == "pdhg",
        "algo.theta": algo == "pdhg",
        "algo.dual": algo == "pdhg",
        "prox.antithetic": paper,
        "prox.normals": paper,
        "prox.covariance": tracked,
    }
    fields = {key: key.partition(".")[2] for key in read if not read[key]}
    return [k for k, f in fields.items() if getattr(solver.settings, f) != getattr(Settings, f)]


def warnings(run: Run) -> list[str]:
    """Everything that should make the user doubt the result."""
    solver, found = run.solver, []
    if unused := _unused(solver):
        found.append(f"This run's algorithm and prox make no use of {', '.join(unused)}.")
    cut_short = run.status in ("max_iters", "max_seconds") and run.stopping.tol
    if cut_short or run.status in ("diverged", *NO_SOLUTION):
        found.append(ending(run))
    if run.status != "diverged" and (too_long := step_warning(solver)):
        found.append(too_long)
    if solver.paper and run.recorded:
        late = run.column("iteration") >= 0.9 * run.iteration
        if (ess := np.median(run.column("ess")[late])) < COLLAPSED:
            found.append(
                f"The effective sample size (ESS) has collapsed to {ess:.1f} of "
                f"{solver.sampling.samples_used:,}, so the estimate hardly sees the sampled term. "
                "Raise δ, lower the step, or use prox=tracked."
            )
        start = solver.problem.objective(solver.problem.start.ravel())
        if run.status == "max_iters" and run.objective > start:
            found.append(
                f"The objective ended above its starting value, {start:.6g}. The sampling noise "
                "outweighs the progress so far: try more iterations, a hybrid, or prox=tracked."
            )
    if count := solver.sampling.infeasible:
        found.append(
            f"No sample was feasible in {count:,} calls of HJ-Prox. These weighed each block on "
            "its own, or used a finite penalty for the constraint."
        )
    for term in solver.problem.terms:
        probed = isinstance(term, UserTerm) and not term.smooth
        if probed and consistency.bends_down(term, run.solution):
            found.append(
                f"The term '{term.name}' is not convex, so the result is at best a local minimum. "
                "algo=pgd is the most likely to reach one."
            )
    if run.status not in ("diverged", "infeasible") and run.iteration and not run.feasible:
        found.append(
            "The solution misses a constraint, by about the residual if the run converged. The "
            "objective leaves that constraint out."
        )
    return found
