"""The latent group norm of Jacob, Obozinski and Vert (2009), by copies of columns.

Ω(β) = min Σ w_g·‖v_g‖, over the v_g that are zero outside group g and have Σ v_g = β.
Then Xβ = Σ X_g·v_g, so with a copy of each group's columns it is a penalty on disjoint groups.
The solver's variable holds the v_g end to end, then the coefficients in no group, then intercepts.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjrun.arrays import Array, Index, Matrix
from hjrun.errors import InputError
from hjrun.fitting.model import Model
from hjrun.terms.operators import Selection
from hjrun.terms.penalty import group
from hjrun.terms.penalty.base import Space
from hjrun.terms.term import BoundTerm


@dataclass(frozen=True)
class Copies:
    """How the variable holds the latent vectors of the penalty `name`."""

    name: str
    penalty: group.Config  # The same penalty, on the disjoint groups of copies.
    columns: Index  # The column of X behind each copy.

    @classmethod
    def of(cls, model: Model, space: Space) -> "Copies | None":
        """Those that `model` needs on the coefficients of `space`, if any."""
        groups = {k: p for k, p in model.penalties.items() if isinstance(p, group.Config)}
        names = [name for name, penalty in groups.items() if penalty.latent]
        if len(names) > 1:
            raise InputError("Only one penalty can be latent. Give it all of the groups.")
        if not names:
            return None
        penalty = groups[names[0]]
        members = penalty.members(space)
        grouped = np.concatenate(members)
        runs = np.split(np.arange(len(grouped)), np.cumsum(list(map(len, members)))[:-1])
        free = np.setdiff1d(np.arange(space.shape[0]), grouped)
        return cls(names[0], replace(penalty, groups=runs, latent=False), np.append(grouped, free))

    @cached_property
    def first(self) -> Index:
        """One copy of each column of X."""
        return np.unique(self.columns, return_index=True)[1]

    def original(self, copied: Space) -> Space:
        """The space of β, from that of the copies."""
        scale = None if copied.scale is None else copied.scale[self.first]
        return replace(copied, shape=(len(self.first), *copied.shape[1:]), scale=scale)

    def adding(self, space: Space) -> Matrix:
        """The sparse matrix that takes the variable to β and the intercepts, as in `space`."""
        index = np.arange(space.count).reshape(space.shape)[self.columns].ravel()
        return Selection(np.append(index, np.arange(space.count, space.size)), space.size).matrix.T

    def terms(self, space: Space) -> list[BoundTerm]:
        """The latent penalty, on the variable."""
        shape = (len(self.columns), *space.shape[1:])
        return self.penalty.terms(Space(shape, space.intercepts))

    def norms(self, variable: Array, space: Space) -> list[float]:
        """‖v_g‖ for each group."""
        rows = variable[: len(variable) - space.intercepts].reshape(len(self.columns), -1)
        return [float(np.linalg.norm(rows[run])) for run in self.penalty.groups]
