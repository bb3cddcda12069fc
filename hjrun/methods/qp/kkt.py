"""The systems [H Dᵀ; D −T]·[dx; du] = [a; b], for a diagonal T ≥ 0 that changes in each step.

They are solved by LU as they stand. Eliminating either half would square the condition number of
D, which is about nᵏ for differences of order k along a polynomial piece of n points.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs

from hjrun.arrays import Array, Matrix

Solve: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
WIDEST_BAND = 12  # A row of a banded system spans at most so many unknowns.
LARGEST_DENSE = 400  # The rows of any other system.
# Once H has a unit diagonal and D unit rows, these keep the system regular:
LEAST_CURVATURE = 1e-14  # added to H;
LEAST_T = 1e-12  # added to T, where rows of D may depend on each other;
LEAST_BANDED_T = 1e-28  # and where they are differences, which need it far smaller.


def is_banded(matrix: Matrix) -> bool:
    """Whether each row's entries lie close together."""
    if not sparse.issparse(matrix):
        return False
    first, last = _spans(sparse.csr_array(matrix))
    return bool((last - first).max(initial=0) < WIDEST_BAND)


def _spans(A: Matrix) -> tuple[Array, Array]:
    """The first and the last column of each row of a CSR matrix, or 0 for an empty row."""
    A.sort_indices()
    columns, filled = np.append(A.indices, 0), np.diff(A.indptr) > 0
    return columns[A.indptr[:-1]] * filled, columns[A.indptr[1:] - 1] * filled


class KKT:
    """The matrix, equilibrated, and in an order that keeps it banded if it is."""

    def __init__(self, H: Matrix, D: Matrix, banded: bool) -> None:
        m, n = D.shape
        self.banded = banded
        self.least_T = LEAST_BANDED_T if banded and m < n else LEAST_T
        H, D = sparse.coo_array(H), sparse.csr_array(D)

        # These factors give H a unit diagonal, and then D rows of length 1.
        curvature = H.diagonal()
        self.columns = np.where(curvature > 0, curvature, curvature.mean() or 1.0) ** -0.5
        lengths = np.sqrt(D.power(2) @ self.columns**2)
        self.rows = 1 / np.where(lengths > 0, lengths, 1.0)

        # The place of each unknown. Each u_i goes in the middle of the x that it ties together.
        middles = np.mean(_spans(D), axis=0) + 0.25
        rank = np.argsort(np.argsort(np.append(np.arange(n), middles), kind="stable"))
        self.at_x, self.at_u = rank[:n], rank[n:]
        D = sparse.coo_array(D)
        i, j = self.at_u[D.row], self.at_x[D.col]
        hi, hj = self.at_x[H.row], self.at_x[H.col]
        self.width = int(np.abs(np.append(i - j, hi - hj)).max())

        # D and Dᵀ are written once. `factor` adds H and T, which it scales.
        self.entries = np.zeros((3 * self.width + 1 if banded else n + m, n + m), order="F")
        of_D = D.data * self.rows[D.row] * self.columns[D.col]
        self.entries[self._place(i, j)] = self.entries[self._place(j, i)] = of_D
        self.of_H = self._place(hi, hj), H.data * self.columns[H.row] * self.columns[H.col]
        self.x_diagonal = self._place(self.at_x, self.at_x)
        self.u_diagonal = self._place(self.at_u, self.at_u)

    def _place(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where LAPACK keeps the entries (i, j)."""
        return (2 * self.width + i - j, j) if self.banded else (i, j)

    def factor(self, ridge: Array | float, T: Array) -> Solve:
        """The solver for H + diag(`ridge`) and T. Raises LinAlgError if the system is singular."""
        T = T * self.rows**2 + self.least_T
        # Solving for du times this balances the two halves, as in Björck (1967).
        scale = min(1.0, float(T.min()) ** 0.5) if self.banded else 1.0
        matrix, (places, values) = self.entries.copy(order="F"), self.of_H
        matrix[places] = scale * values
        matrix[self.x_diagonal] += scale * (ridge * self.columns**2 + LEAST_CURVATURE)
        matrix[self.u_diagonal] = -T / scale
        if self.banded:
            lu, pivots, singular = dgbtrf(matrix, self.width, self.width, overwrite_ab=True)
        else:
            lu, pivots, singular = dgetrf(matrix, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError("the quadratic program's system is singular")

        def solve(a: Array, b: Array) -> tuple[Array, Array]:
            right = np.empty(len(pivots))
            right[self.at_x], right[self.at_u] = scale * self.columns * a, self.rows * b
            if self.banded:
                both = dgbtrs(lu, self.width, self.width, right, pivots, overwrite_b=True)[0]
            else:
                both = dgetrs(lu, pivots, right, overwrite_b=True)[0]
            return self.columns * both[self.at_x], self.rows / scale * both[self.at_u]

        return solve
