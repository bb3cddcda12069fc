"""Polishing: exact zeros, bounds and ties, once the active set has been identified.

A row of an operator is active if it sits at a kink or on a constraint's boundary. Where it reads
a·x_j or a·(x_j − x_k), it can be made to hold exactly. Longer rows are left as they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hjrun.arrays import Array, Index, Matrix
from hjrun.linalg import count_nonzero

EXACTNESS = 1e-10  # Exact zeros and ties are worth this relative rise in the objective.
SHORT_ROW = 32  # A row with no more entries than this counts as sparse.


def sparse_form(matrix: Matrix | None) -> Matrix | None:
    """`matrix` as a sparse array, if its rows are short on average, and otherwise None."""
    short = matrix is not None and count_nonzero(matrix) <= SHORT_ROW * matrix.shape[0]
    return sparse.csr_array(matrix) if short else None


class _SimpleRows(NamedTuple):
    """Rows of one operator that read a·x_j, and rows that read a·(x_j − x_k)."""

    singles: Index
    columns: Index
    entries: Array
    pairs: Index
    ends: Index  # (2, pairs)


class Polisher:
    """Polishes a variable of this `size`. An operator with no short rows has None in `matrices`."""

    def __init__(self, matrices: Sequence[Matrix | None], size: int) -> None:
        self.rows, self.size = [None if A is None else _simple_rows(A) for A in matrices], size

    @property
    def simple(self) -> list[Index]:
        """Each operator's rows that copy a coordinate or compare two, which loses no digit."""
        none = np.zeros(0, np.intp)
        return [none if rows is None else np.r_[rows.singles, rows.pairs] for rows in self.rows]

    def __call__(self, x: Array, active: Sequence[Array | None], scale: Array) -> Array:
        """`x` with each row at its value in `active`, which is NaN for a row that is inactive.

        Of two rows that fix one coordinate, the one that moves it less wins.
        Tied coordinates take the value of one that is fixed, or else of the one of least `scale`.
        """
        given, x, rank, ties = x, x.copy(), scale.copy(), [np.zeros((2, 0), np.intp)]
        moves = np.full(len(x), np.inf)
        for rows, targets in zip(self.rows, active, strict=True):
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
        representatives = order[np.unique(cluster[order], return_index=True)[1]]
        return x[representatives[cluster]]


def _simple_rows(matrix: Matrix) -> _SimpleRows:
    A = sparse.csr_array(matrix, copy=True)
    A.eliminate_zeros()
    lengths, first = np.diff(A.indptr), A.indptr[:-1]
    singles, pairs = np.flatnonzero(lengths == 1), np.flatnonzero(lengths == 2)
    pairs = pairs[A.data[first[pairs]] == -A.data[first[pairs] + 1]]
    ends = np.array([A.indices[first[pairs]], A.indices[first[pairs] + 1]], np.intp)
    return _SimpleRows(singles, A.indices[first[singles]], A.data[first[singles]], pairs, ends)
