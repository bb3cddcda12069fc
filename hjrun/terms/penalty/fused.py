"""‖Dβ‖₁, for differences of some order, or along the edges of a graph."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from hjrun.arrays import Matrix
from hjrun.errors import InputError
from hjrun.terms.norms import L1
from hjrun.terms.penalty.base import Penalty, Space, numbers
from hjrun.terms.term import BoundTerm


@dataclass
class Config(Penalty):
    files: ClassVar = ("edges",)

    order: int = 1
    edges: Any = None  # Pairs of coefficients, counting from 0.

    def terms(self, space: Space) -> list[BoundTerm]:
        if self.edges is None:
            return [L1(self.lam, space.differences(self.order, "penalty.fused.order"), "fused")]
        if self.order != 1:
            raise InputError("penalty.fused.edges gives first differences, so order must be 1.")
        incidence = self._incidence(space.shape[0])
        operator = space.through(incidence, "penalty.fused.edges")
        operator = space.with_kernel(operator, _components(incidence))
        return [L1(self.lam, operator, "fused")]

    def _incidence(self, count: int) -> Matrix:
        edges = np.atleast_2d(numbers(self.edges, "penalty.fused.edges"))
        if edges.shape[1:] != (2,) or not np.isin(edges, np.arange(count)).all():
            raise InputError(
                f"penalty.fused.edges must be pairs of coefficients, from 0 to {count - 1}."
            )
        edges = edges[edges[:, 0] != edges[:, 1]].astype(np.intp)
        if not len(edges):
            raise InputError("penalty.fused.edges joins no two different coefficients.")
        signs, rows = np.tile([-1.0, 1.0], len(edges)), np.repeat(np.arange(len(edges)), 2)
        return sparse.csr_array((signs, (rows, edges.ravel())), (len(edges), count))

    def formula(self) -> str:
        if self.edges is not None:
            return f"{self.lam:.6g}·Σ_edges |β_i − β_j|"
        return difference_formula(self.lam, self.order)


def _components(incidence: Matrix) -> Matrix:
    """An indicator column for each connected part of the graph."""
    from scipy.sparse.csgraph import connected_components

    count, parts = connected_components(incidence.T @ incidence, directed=False)
    return sparse.eye_array(count, format="csr")[parts]


def difference_formula(lam: float, order: int) -> str:
    """λ‖Dβ‖₁ in symbols."""
    return f"{lam:.6g}·‖D{'' if order == 1 else '⁰¹²³⁴⁵⁶⁷⁸⁹'[order]}β‖₁"
