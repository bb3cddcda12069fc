import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from hjrun.terms.imaging import Blur, Gradient
from hjrun.terms.operators import Differences, Identity, MatrixOperator, Selection, Stack

A = np.random.default_rng(0).standard_normal((70, 50))
OPERATORS = {
    "dense": MatrixOperator(A),
    "wide and tiny": MatrixOperator(1e-12 * A.T),
    "equal singular values": MatrixOperator(np.linalg.qr(A)[0]),
    "zero": MatrixOperator(0 * A),
    "tasks": MatrixOperator(A[:5, :4], 3),
    "sparse": MatrixOperator(sparse.csr_array(A * (A > 1))),
    "implicit": MatrixOperator(aslinearoperator(A)),
    "selection": Selection(np.array([0, 2, 2, 3]), 5),
    "differences": Differences(40, 3),
    "blur": Blur((5, 6), 0.8),
    "colour gradient": Gradient((4, 5, 3)),
    "stack": Stack([Identity(40), Differences(40, 1)]),
}


@pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
def test_the_adjoint_is_the_transpose_and_the_norm_a_close_upper_bound(operator):
    matrix = operator.apply(np.eye(operator.shape[1])).T
    transpose = np.array([operator.adjoint(u) for u in np.eye(operator.shape[0])])
    np.testing.assert_allclose(transpose, matrix, atol=1e-14)
    largest = np.linalg.norm(matrix, 2)
    assert largest * (1 - 1e-12) <= operator.norm <= 1.02 * largest
