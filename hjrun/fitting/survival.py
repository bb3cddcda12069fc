"""Survival curves from a Cox model: S(t | z) = exp(−H(t)·exp(z)).

H is the baseline cumulative hazard of the row's stratum, the sum of a/S over the events up to t.
That is Breslow's estimator, or with Efron's ties its counterpart, as in R's survfit.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.fitting.model import Fit, Model
from hjrun.terms.loss.cox import likelihood


class Baseline(NamedTuple):
    """log H at each distinct event time, by stratum and then by time."""

    strata: Index
    times: Array
    log_hazard: Array

    @classmethod
    def of(cls, model: Model, fit: Fit, data: Dataset) -> "Baseline":
        """The baseline of `fit` on its training `data`."""
        observed = model.observed(replace(data, offset=None))
        term = likelihood(model.loss, observed)
        _, times, _, strata = observed.y[term.events].T
        with np.errstate(all="ignore"):
            steps = term.log_increments(model.linear(fit, data))
            by_stratum = np.split(steps, np.flatnonzero(np.diff(strata)) + 1)
            sums = np.concatenate([np.logaddexp.accumulate(part) for part in by_stratum])
        last = np.append((np.diff(times) != 0) | (np.diff(strata) != 0), True)
        return cls(strata[last].astype(np.intp), times[last], sums[last])

    def survival(self, z: Array, strata: Index | None, times: Array) -> Array:
        """The probability (rows, times) of no event up to and including each of the `times`."""
        strata = np.zeros(len(z), np.intp) if strata is None else strata
        log_hazard = np.empty((len(z), len(times)))
        for stratum in np.unique(strata):
            own = slice(*np.searchsorted(self.strata, [stratum, stratum + 1]))
            passed = np.searchsorted(self.times[own], times, "right")
            log_hazard[strata == stratum] = np.append(-np.inf, self.log_hazard[own])[passed]
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(log_hazard + z[:, None]))


def checked_times(times: Any, key: str) -> Array:
    """One time or a list of them, as a vector."""
    array = np.atleast_1d(times)
    if array.dtype.kind not in "fiu" or array.ndim > 1 or not array.size or np.isnan(array).any():
        raise InputError(f"{key} must be a number or a list of numbers, and is {times!r:.80}.")
    return array.astype(float)
