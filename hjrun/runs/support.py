"""The coefficients and groups of a solution that are not zero."""

from typing import Any

import numpy as np

from hjrun.arrays import norm
from hjrun.runs.inputs import Inputs
from hjrun.solver.loop import Run


def nonzero(inputs: Inputs, run: Run) -> dict[str, Any] | None:
    """Those that are not zero, largest effect first. None for signals and images.

    Where the solver gives no exact zero, a coefficient counts by its effect on the fit.
    """
    data, frame = inputs.data, inputs.prepared.frame
    if data.X is None:
        return None
    count, A = frame.space.count, frame.loss.operator
    solution = frame.summed(run.solution)[:count].reshape(data.X.shape[1], -1)
    effects = frame.summed(np.sqrt(A.column_squares) * run.solution)[:count]
    effects = np.linalg.norm(effects.reshape(solution.shape), axis=1)
    if not run.request.paper and not solution.all():
        rule, threshold, active = None, 0.0, np.abs(solution).max(axis=1) > 0
    else:
        share, squares = float(np.clip(10 * run.residual, 1e-6, 0.05)), inputs.problem.squares
        rule = f"‖X_j‖·|β_j| is above {share:.1g} of the largest such value"
        rule += ", and 1e-9 of ‖y‖" if squares else ""
        threshold = max(share * effects.max(), 1e-9 * norm(squares.y) if squares else 0.0)
        active = effects > threshold
    order = [int(j) for j in np.argsort(-effects, kind="stable") if active[j]]
    found: dict[str, Any] = {
        "rule": rule or "β_j is not exactly 0",
        "threshold": float(threshold),
        "coefficients": [data.columns[j] if data.columns else j for j in order],
        "columns": order,
    }
    if inputs.model.needs_groups and data.groups:
        norms = {
            name: float(np.linalg.norm(solution[group]))
            for name, group in data.groups.items()
            if active[group].any()
        }
        if frame.copies and inputs.model.penalties[frame.copies.name].needs_groups:
            # A latent group is selected by its own v_g, and not by the columns that it shares.
            own = frame.copies.norms(run.solution, frame.space)
            own_effects = frame.copies.norms(np.sqrt(A.column_squares) * run.solution, frame.space)
            listed = zip(data.groups, own, own_effects, strict=True)
            norms = {name: size for name, size, effect in listed if effect > threshold}
        found["groups"] = sorted(norms, key=norms.__getitem__, reverse=True)
        found["group_norms"] = [norms[name] for name in found["groups"]]
    return found
