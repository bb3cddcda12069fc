"""The model at another point of a run's saved path."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.errors import InputError
from hjrun.fitting.model import Fit
from hjrun.fitting.validation import RULES
from hjrun.runs.fitted import Fitted
from hjrun.runs.folder import PATH_CONSTANTS, read_table
from hjrun.settings import require_choice
from hjrun.status import ESTIMATED, Status

# A scale this near to a saved one is that one, as rounded to the four digits that a run prints.
SAME_SCALE = 5e-4


def wanted_scale(
    summary: Mapping[str, Any], rule: str | None, scales: Sequence[float] | None
) -> float | None:
    """The scale that `rule` or `scales` asks of the run with this `summary`, if either does."""
    if rule is not None and scales is not None:
        raise InputError("cv.rule and path.scales each name a point of the path. Give one.")
    if rule is not None:
        require_choice("cv.rule", rule, RULES)
        if "cv" not in summary:
            raise InputError("cv.rule needs a run that was cross-validated, with cv.folds.")
        return summary["cv"][f"scale_{rule}"]
    if scales is not None and "path" not in summary:
        raise InputError("path.scales needs a run that followed a path, as with path.n=50.")
    if scales is not None and len(scales) != 1:
        raise InputError("A prediction is at one point of the path, as in path.scales=[20].")
    return scales[0] if scales else None


def at_scale(fitted: Fitted, folder: Path, scale: float) -> Fitted:
    """The run's model at `scale`. Between two saved fits it is interpolated, as in glmnet."""
    try:
        header, *rows = read_table(folder / "path.csv")
        scales = np.array([row[0] for row in rows], float)
        near, shares = _neighbours(scales, scale)
        beta = np.tensordot(shares, np.load(folder / "path.npy", mmap_mode="r")[near], 1)
        if (folder / PATH_CONSTANTS).exists():
            constants = np.load(folder / PATH_CONSTANTS)[near]
        else:
            fitted = replace(fitted, baseline=None)
            constants = _intercepts(fitted, folder, [rows[k][4:] for k in near])
        constant = np.tensordot(shares, constants, 1)
        statuses = {rows[k][header.index("status")] for k in near}
    except InputError:
        raise
    except (OSError, EOFError, ValueError, IndexError) as error:
        raise InputError(f"The path in {folder} is damaged. resume={folder} writes it.") from error
    if failed := statuses - set(ESTIMATED):
        raise InputError(f"The path has no model at {scale:g}: that fit is {min(failed)}.")
    how = "Predicted at" if len(near) == 1 else "Interpolated between the two fits beside"
    note = f"{how} the factor {shares @ scales[near]:.6g} of the saved path."
    status = min(statuses - {Status.CONVERGED}, default=Status.CONVERGED)
    fitted = replace(fitted, note=note, status=status)
    if fitted.baseline is None:
        return replace(fitted, fit=Fit(beta, constant=constant))
    return replace(fitted, fit=Fit(beta), baseline=fitted.baseline._replace(log_hazard=constant))


def _neighbours(scales: Array, scale: float) -> tuple[list[int], Array]:
    """One or two indices into the falling `scales`, and their shares, which average to `scale`."""
    nearest = int(np.argmin(np.abs(scales - scale)))
    if abs(scales[nearest] - scale) <= SAME_SCALE * scales[nearest]:
        return [nearest], np.ones(1)
    if not scales[-1] < scale < scales[0]:
        raise InputError(
            f"path.scales asks for {scale:g}, and the saved path runs from {scales[0]:.4g} down to "
            f"{scales[-1]:.4g}."
        )
    k = np.count_nonzero(scales > scale)
    share = (scale - scales[k]) / (scales[k - 1] - scales[k])
    return [int(k - 1), int(k)], np.array([share, 1 - share])


def _intercepts(fitted: Fitted, folder: Path, cells: list[list[str]]) -> Array:
    """Release 0.2.0 saved the intercepts along a path, and not what centring implies."""
    if cells[0]:
        return np.array(cells, float).reshape(len(cells), *np.shape(fitted.fit.constant))
    if np.any(fitted.fit.constant):
        raise InputError(f"{folder} lacks {PATH_CONSTANTS}. resume={folder} writes it.")
    return np.zeros(len(cells))
