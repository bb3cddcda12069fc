"""How far a run of the paper's estimator ends from the optimum, and why.

Its baseline shares its steps, and so may be just as far away.
"""

from collections.abc import Mapping
from typing import Any

from hjrun.arrays import norm, ratio
from hjrun.settings import Settings
from hjrun.solver.loop import Run
from hjrun.solver.plan import Plan, plan
from hjrun.status import NO_SOLUTION

LEAST_SECONDS = 20.0  # The search for the optimum may take this long, or as long as the run did.
FAR_GAP = 0.2  # A part of the run's relative gap that is larger than this gets a warning.
LITTLE_PROGRESS = 0.5  # A run that covers less of the way from its start has hardly moved.


def plan_beside(run: Run) -> Plan:
    """The default solver for the problem of `run`. It takes a term with no prox by its values."""
    return plan(run.problem, Settings(max_seconds=max(LEAST_SECONDS, run.seconds)))


def compare(run: Run, best: Run) -> dict[str, Any]:
    """The summary's entry for the optimum."""
    return {
        "algo": best.plan.algo,
        "status": best.status,
        "objective": best.objective,
        "iterations": best.iteration,
        "gap_bound": best.gap,
        "gap": ratio(run.objective - best.objective, abs(best.objective)),
        "distance": ratio(norm(run.solution - best.solution), norm(best.solution)),
    }


def warnings(summary: Mapping[str, Any], run: Run) -> list[str]:
    """The causes of a large gap: the steps, which the baseline shares, and the smoothing."""
    if not (optimum := summary["optimum"]) or optimum["status"] in NO_SOLUTION:
        return []
    best, start, found = optimum["objective"], summary["start_objective"], []
    baseline, far = summary["baseline"], FAR_GAP * abs(best)
    exact = baseline["objective"] if baseline and baseline["same_steps"] else best
    if min(exact, run.objective) - best > far:
        moved = start - min(exact, run.objective) > LITTLE_PROGRESS * (start - best)
        verb = "arrived at" if moved else "moved far towards"
        found.append(
            f"Neither this run nor its exact baseline {verb} the optimum, so the steps are too "
            "short or too few for this data. Try data.standardize=true, a larger step.value or "
            "iters, or prox=auto."
        )
    # At the Gibbs measure's equilibrium, δ raises a convex objective by at most nδ.
    sampling, excess = run.method.sampling, run.objective - exact
    if far < excess <= sampling.smoothing:
        found.append(
            f"δ ended too large, at {sampling.delta_used:.3g}: its smoothing can account for the "
            f"{excess:.4g} by which this run is above the exact method. Let δ fall further."
        )
    return found
