"""The paper's built-in terms as arrays, from which a compiled loop takes their value."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.norms import L1, GroupNorms, TotalVariation
from hjrun.terms.operators import Differences, Identity, Operator
from hjrun.terms.term import BoundTerm

_NO_NUMBERS: Array = np.zeros(0)
_NO_INDICES = np.zeros(0, np.uint32)


class Forms(NamedTuple):
    """A sum of these parts, of which any may be absent, as a function of the sample y."""

    # Σ w_j|y_j|
    l1_weights: Array = _NO_NUMBERS
    # ½‖y − target‖²
    target: Array = _NO_NUMBERS
    # Σ w_g‖y_g‖, where group g is members[starts[g]:starts[g + 1]].
    group_weights: Array = _NO_NUMBERS
    starts: np.ndarray = _NO_INDICES
    members: np.ndarray = _NO_INDICES
    # w‖Dy‖₁, where D takes differences of this order.
    difference_weight: float = 0.0
    order: int = 0
    # w·TV(y), for an image with so many numbers in a row and in a pixel.
    tv_weight: float = 0.0
    row_length: int = 0
    channels: int = 0

    def astype(self, dtype: Any) -> "Forms":
        """The same for samples of type `dtype`."""
        arrays = ("l1_weights", "target", "group_weights")
        return self._replace(**{name: getattr(self, name).astype(dtype) for name in arrays})


def forms_of(terms: Sequence[BoundTerm], sampled: Index, lifted: bool) -> Forms | None:
    """The sum of `terms` in the `sampled` coordinates of x, or if `lifted`, of their argument.

    It is None unless every term has a form.
    """
    parts: dict[str, Any] = {}
    norms = [term for term in terms if _is_group_norm(term, lifted)]
    for term in (term for term in terms if term not in norms):
        part = _part(term, Identity(len(sampled)) if lifted else term.operator, sampled)
        if part is None or part.keys() & parts.keys():
            return None
        parts |= part
    if norms:
        parts |= _groups(norms, sampled, lifted)
    return Forms(**parts)


def _is_group_norm(term: BoundTerm, lifted: bool) -> bool:
    """Whether the term's blocks are groups of the sample's own coordinates."""
    known = type(term) in (GroupNorms, TotalVariation)
    return known and (lifted or term.operator.source is not None)


def _part(term: BoundTerm, operator: Operator, sampled: Index) -> dict[str, Any] | None:
    """The fields of `Forms` for a term that is not a sum of group norms."""
    if isinstance(term, TotalVariation):
        channels = int(np.prod(term.grid[2:]))
        row_length = term.grid[1] * channels
        return {"tv_weight": term.weight, "row_length": row_length, "channels": channels}
    if type(term) is SquaredLoss and isinstance(operator, Identity):
        return {"target": term.y}
    if type(term) is not L1 or not term.has_interior:
        return None
    if operator.source is not None:
        places = np.searchsorted(sampled, operator.source)
        return {"l1_weights": np.bincount(places, term.blocks.weights, len(sampled))}
    if isinstance(operator, Differences) and not operator.gains and np.ndim(term.weight) == 0:
        return {"difference_weight": term.weight, "order": operator.order}
    return None


def _groups(terms: Sequence[BoundTerm], sampled: Index, lifted: bool) -> dict[str, Any]:
    """The groups of all `terms`, one after another."""
    members, sizes = [], []
    for term in terms:
        owner, count = term.blocks.owner, term.blocks.count
        by_group = np.argsort(owner, kind="stable")[: np.count_nonzero(owner < count)]
        source = sampled if lifted else term.operator.source
        assert source is not None
        members.append(np.searchsorted(sampled, source[by_group]))
        sizes.append(np.bincount(owner[by_group], minlength=count))
    return {
        "group_weights": np.concatenate([term.blocks.weights for term in terms]),
        "starts": np.cumsum(np.concatenate([[0], *sizes])).astype(np.uint32),
        "members": np.concatenate(members).astype(np.uint32),
    }
