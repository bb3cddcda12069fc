"""Σ w_g·size^weight_power·‖β_g‖, over groups that may overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.errors import InputError
from hjrun.settings import require_number
from hjrun.terms.norms import GroupNorms
from hjrun.terms.operators import Identity
from hjrun.terms.penalty.base import Penalty, Space, finite_weights, numbers
from hjrun.terms.term import BoundTerm, grouped


@dataclass
class Config(Penalty):
    files: ClassVar = ("weights",)

    weight_power: float = 0.5
    groups: Any = None  # Lists of columns, counting from 0, in place of those of the data.
    weights: Any = None  # One for each group. 0 frees a group.
    latent: bool = False  # The latent norm, which hjrun/fitting/latent.py states.

    @property
    def needs_groups(self) -> bool:
        return self.groups is None

    def members(self, space: Space) -> Sequence[Index]:
        """The rows of β in each group. With several columns and no groups, each row is one."""
        if self.groups is not None:
            return _checked(self.groups, space.shape[0])
        if space.groups is not None:
            return space.groups
        if len(space.shape) == 1:
            raise InputError("The group penalty needs groups: data.groups, or in Python `groups`.")
        return list(np.arange(space.shape[0])[:, None])

    def terms(self, space: Space) -> list[BoundTerm]:
        if self.latent:
            raise InputError("Latent groups need a matrix X, in the command or in an estimator.")
        require_number("penalty.group.weight_power", self.weight_power)
        groups = self.members(space)
        lam = self.lam * self._weights(len(groups))
        return [group_norms("group", space, groups, lam, self.weight_power)]

    def _weights(self, count: int) -> Array:
        key = "penalty.group.weights"
        weights = np.ones(count) if self.weights is None else numbers(self.weights, key).ravel()
        if len(weights) != count:
            raise InputError(f"{key} has {len(weights):,} numbers, and there are {count:,} groups.")
        return finite_weights(weights, key)

    def formula(self) -> str:
        text = group_formula(self.lam, self.weight_power, "w_g·" * (self.weights is not None))
        if self.latent:
            return text.replace("β_g", "v_g") + " (least over the v_g on the groups that sum to β)"
        return text


def group_norms(
    name: str, space: Space, groups: Sequence[Index], lam: Array | float, power: float
) -> GroupNorms:
    """λΣ size^power·‖β_g‖. Where β has several columns, a group takes its rows in all of them."""
    weights = lam * np.array([float(len(group)) for group in groups]) ** power
    index = np.arange(space.count).reshape(space.shape[0], -1)
    members = [index[group].ravel() for group in groups]
    disjoint = np.bincount(np.concatenate(groups)).max() == 1
    operator = space.coefficients if disjoint else Identity(space.size)
    return GroupNorms(name, *grouped(members, weights, operator))


def group_formula(lam: float, power: float, weight: str = "") -> str:
    """`group_norms` in symbols."""
    size = {0: "", 0.5: "√size·"}.get(power, f"size^{power:g}·")
    return f"{lam:.6g}·Σ_g {weight}{size}‖β_g‖"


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
