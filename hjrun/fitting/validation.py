"""Cross-validation: from the folds' scores along a path to the chosen weight."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjrun.arrays import Array
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.fitting.folds import Fold, check_folds
from hjrun.fitting.grid import Grid
from hjrun.fitting.metrics import HIGHER_IS_BETTER, score, title
from hjrun.fitting.model import Model
from hjrun.fitting.path import Point
from hjrun.resources import require_memory

RULES = ("min", "1se")
# Scores this close, as a share of their size, differ only by the solver's error.
SAME = 1e-9
# What is kept of each fit of each fold: a `Point` of Python objects, and its score.
POINT_BYTES = 400


@dataclass(frozen=True)
class Validation:
    """The `folds`' points along the `grid`, and what `rule` makes of them."""

    grid: Grid
    folds: Sequence[Sequence[Point]]
    metric: str
    rule: str

    @cached_property
    def scores(self) -> Array:
        """The metric (scales, folds), with NaN where a fit failed."""
        return np.array([[point.kept for point in fold] for fold in self.folds]).T

    @cached_property
    def mean(self) -> Array:
        """The mean of the metric over the folds, for each scale."""
        return self.scores.mean(axis=1)

    @cached_property
    def se(self) -> Array:
        """Its standard error."""
        with np.errstate(all="ignore"):
            return self.scores.std(axis=1, ddof=1) / math.sqrt(len(self.folds))

    @cached_property
    def _errors(self) -> Array:
        errors = -self.mean if self.metric in HIGHER_IS_BETTER else self.mean
        return np.where(np.isnan(errors), np.inf, errors)

    @cached_property
    def best(self) -> int:
        """The index of the best mean. Of equals, it is the one with the largest weight."""
        least = self._errors.min()
        return int(np.argmax(self._errors <= least + SAME * abs(least)))

    @cached_property
    def simplest(self) -> int:
        """The index of the largest weight whose mean is within a standard error of the best."""
        return int(np.argmax(self._errors <= self._errors[self.best] + self.se[self.best]))

    @property
    def chosen(self) -> int:
        """The index that the rule picks."""
        return self.simplest if self.rule == "1se" else self.best

    def warnings(self, lower: str, higher: str) -> list[str]:
        """What should make the user doubt the choice. The arguments say how to extend the grid."""
        found = [
            text
            for number, fold in enumerate(self.folds, 1)
            if (text := unconverged(fold, f"In fold {number}"))
        ]
        count = len(self.grid.scales)
        if not np.isfinite(self._errors).any():
            found.append("No weight has a finite score in every fold, so none could be chosen.")
        elif count > 1 and self.best == count - 1:
            found.append(
                "The best weight is the smallest of the path, at the end of the grid, so a smaller "
                f"one may be better still. {lower}"
            )
        elif count > 1 and self.best == 0:
            edge = "The best weight is the largest of the path, at the end of the grid"
            found.append(
                f"{edge}, so a larger one may be better still. {higher}"
                if self.grid.null is None
                else f"{edge}: no fit predicts held-out rows better than the null model does."
            )
        return found


def unconverged(points: Sequence[Point], where: str) -> str | None:
    """A sentence on the `points` of one path that did not converge, if there are any."""
    counts = Counter(point.status for point in points if point.status != "converged")
    if not counts:
        return None
    statuses = ", ".join(f"{count} {status}" for status, count in counts.items())
    return f"{where}, {counts.total()} of {len(points)} fits did not converge ({statuses})."


def require_scores_fit(folds: int, grid: Grid) -> None:
    """Refuse so many `folds` at so many weights that their scores cannot be held."""
    count = len(grid.scales)
    require_memory(POINT_BYTES * folds * count, f"Scoring {folds:,} folds at {count:,} weights")


def check_validation(model: Model, data: Dataset, folds: Sequence[Fold], metric: str) -> None:
    """Refuse, before any fit, folds that cannot be fitted or that cannot give the `metric`."""
    check_folds(model, data, folds)
    survival = model.loss.response == "survival"
    if data.X is None or not (survival or metric == "auc"):
        return
    for number, fold in enumerate(folds, 1):
        test = replace(data, X=None, gaps=None).take(fold.test)
        z = np.zeros(model.observed(data).weights.shape)[fold.test]
        if math.isnan(score(metric, model, z, test)):
            lack = "no event with another row at risk" if survival else "only one class"
            raise InputError(
                f"Fold {number} holds out {lack}, so it has no {title(metric, model.loss.name)}. "
                f"Use fewer folds{'' if survival else ', or another metric'}."
            )
