"""The coefficients and groups of a solution that are effectively nonzero."""

from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.runs.inputs import Inputs


def nonzero(inputs: Inputs, solution: Array, residual: float) -> dict[str, Any] | None:
    """Those above the run's own accuracy, largest first. None for signals and images.

    A sampled prox never returns an exact zero, so a coefficient counts by its effect on the fit.
    """
    data, loss = inputs.data, inputs.problem.squares
    if data.X is None or loss is None:
        return None
    effects = (np.sqrt(loss.operator.column_squares) * solution).reshape(data.X.shape[1], -1)
    effects = np.linalg.norm(effects, axis=1)
    share = float(np.clip(10 * residual, 1e-6, 0.05))
    threshold = max(share * effects.max(), 1e-9 * np.linalg.norm(data.y))
    active = effects > threshold
    order = np.argsort(-effects, kind="stable")[: active.sum()]
    found: dict[str, Any] = {
        "rule": f"‖X_j‖·|β_j| is above {share:.1g} of the largest such value, and 1e-9 of ‖y‖",
        "threshold": float(threshold),
        "coefficients": [data.columns[j] if data.columns else int(j) for j in order],
    }
    if inputs.config.needs_groups and data.groups:
        norms = {
            name: float(np.linalg.norm(solution[group]))
            for name, group in data.groups.items()
            if active[group].any()
        }
        found["groups"] = sorted(norms, key=norms.__getitem__, reverse=True)
        found["group_norms"] = [norms[name] for name in found["groups"]]
    return found
