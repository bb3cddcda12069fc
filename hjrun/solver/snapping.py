"""Exact zeros, bounds and ties, for the rows of an operator that sit at a kink or a wall."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix


class _Rows(NamedTuple):
    """Rows of one operator that read a·x_j, and rows that read a·(x_j − x_k)."""

    singles: Index
    columns: Index
    entries: Array
    pairs: Index
    ends: Index  # (2, pairs)


class Snapping:
    """Rows that involve more coordinates cannot be met exactly, and are left as they are."""

    def __init__(self, matrices: Sequence[Matrix | None], size: int) -> None:
        self.rows, self.size = [None if A is None else _simple_rows(A) for A in matrices], size

    @property
    def simple(self) -> list[Index]:
        """Each operator's rows that copy a coordinate or compare two, which loses no digit."""
        none = np.zeros(0, np.intp)
        return [none if rows is None else np.r_[rows.singles, rows.pairs] for rows in self.rows]

    def __call__(self, x: Array, pins: Sequence[Array | None], scale: Array) -> Array:
        """`x` with each row at its pin, where that is not NaN. Of two pins the nearer wins.

        Tied coordinates take the value of one that is fixed, or else of the one of least `scale`.
        """
        given, x, rank, ties = x, x.copy(), scale.copy(), [np.zeros((2, 0), np.intp)]
        moves = np.full(len(x), np.inf)
        for rows, targets in zip(self.rows, pins, strict=True):
            if rows is not None and targets is not None:
                # Adding zero turns −0 into 0.
                wanted = targets[rows.singles] / rows.entries + 0.0
                move = np.abs(wanted - given[rows.columns])
                nearer = move < moves[rows.columns]
                fixed = rows.columns[nearer]
                x[fixed], moves[fixed], rank[fixed] = wanted[nearer], move[nearer], 0
                ties.append(rows.ends[:, targets[rows.pairs] == 0])
        ends = np.hstack(ties)
        if not ends.size:
            return x
        from scipy.sparse.csgraph import connected_components

        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (self.size, self.size))
        cluster = connected_components(graph, directed=False)[1]
        order = np.lexsort((rank, cluster))
        leaders = order[np.unique(cluster[order], return_index=True)[1]]
        return x[leaders[cluster]]


def _simple_rows(matrix: Matrix) -> _Rows:
    A = sparse.csr_array(matrix, copy=True)
    A.eliminate_zeros()
    lengths, first = np.diff(A.indptr), A.indptr[:-1]
    singles, pairs = np.flatnonzero(lengths == 1), np.flatnonzero(lengths == 2)
    pairs = pairs[A.data[first[pairs]] == -A.data[first[pairs] + 1]]
    ends = np.array([A.indices[first[pairs]], A.indices[first[pairs] + 1]], np.intp)
    return _Rows(singles, A.indices[first[singles]], A.data[first[singles]], pairs, ends)
