"""Σ size^weight_power·‖β_g‖, over groups that may overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjrun.arrays import Index
from hjrun.errors import InputError
from hjrun.settings import require_number
from hjrun.terms.norms import GroupNorms
from hjrun.terms.operators import Identity
from hjrun.terms.penalty.base import Penalty, Space
from hjrun.terms.term import BoundTerm, grouped


@dataclass
class Config(Penalty):
    weight_power: float = 0.5
    groups: Any = None  # Lists of columns, counting from 0, in place of those of the data.

    @property
    def needs_groups(self) -> bool:
        return self.groups is None

    def terms(self, space: Space) -> list[BoundTerm]:
        require_number("penalty.group.weight_power", self.weight_power)
        groups = space.groups if self.groups is None else _checked(self.groups, space.shape[0])
        if groups is None:
            raise InputError("The group penalty needs groups: data.groups, or in Python `groups`.")
        return [group_norms("group", space, groups, self.lam, self.weight_power)]

    def formula(self) -> str:
        return group_formula(self.lam, self.weight_power)


def group_norms(
    name: str, space: Space, groups: Sequence[Index], lam: float, power: float
) -> GroupNorms:
    """λΣ size^power·‖β_g‖. Where β has several columns, a group takes its rows in all of them."""
    weights = lam * np.array([float(len(group)) for group in groups]) ** power
    index = np.arange(space.count).reshape(space.shape[0], -1)
    members = [index[group].ravel() for group in groups]
    disjoint = np.bincount(np.concatenate(groups)).max() == 1
    operator = space.coefficients if disjoint else Identity(space.size)
    return GroupNorms(name, *grouped(members, weights, operator))


def group_formula(lam: float, power: float) -> str:
    """`group_norms` in symbols."""
    size = {0: "", 0.5: "√size·"}.get(power, f"size^{power:g}·")
    return f"{lam:.6g}·Σ_g {size}‖β_g‖"


def _checked(groups: Any, count: int) -> list[Index]:
    groups = groups.values() if isinstance(groups, dict) else groups
    lists = [np.asarray(group) for group in groups] if np.iterable(groups) else []
    valid = (
        g.ndim == 1 and g.size and g.dtype.kind in "iu" and 0 <= g.min() <= g.max() < count
        for g in lists
    )
    if not lists or not all(valid):
        raise InputError(f"The penalty's groups must be lists of indices from 0 to {count - 1}.")
    return [np.unique(group).astype(np.intp) for group in lists]
