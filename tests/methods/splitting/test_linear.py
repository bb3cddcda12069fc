import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from hjrun.methods.splitting import linear
from hjrun.terms.imaging import Blur, Gradient
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.operators import Differences, Identity, MatrixOperator, Selection, Stack

RNG = np.random.default_rng(0)
TALL, WIDE = RNG.standard_normal((60, 48)), RNG.standard_normal((9, 48))
COPIES = [Identity(48), Selection(np.array([1, 1, 5]), 48)]
GRAPH = sparse.csr_array(TALL * (TALL > 1.8))


@pytest.mark.parametrize(
    ("kind", "X", "parts"),
    [
        ("DataMatrix", MatrixOperator(TALL), COPIES),
        ("DataMatrix", MatrixOperator(WIDE), COPIES),
        ("DataMatrix", MatrixOperator(GRAPH[:20]), COPIES),
        ("DataMatrix", MatrixOperator(WIDE[:, :12], 4), [Identity(48)]),
        ("Averaging", Identity(48), COPIES),
        ("Fourier", Blur((6, 8), 1.0), [Gradient((6, 8))]),
        *(("Smoother", Identity(48), [Differences(48, order)]) for order in range(5)),
        ("Direct", Identity(48), [Differences(48, 2), Identity(48)]),
        ("Direct", Identity(48), [MatrixOperator(GRAPH)]),
        ("Direct", MatrixOperator(TALL), [Differences(48, 1)]),
        ("Iterative", MatrixOperator(aslinearoperator(WIDE)), COPIES),
    ],
)
def test_each_solver_matches_dense_least_squares(kind, X, parts):
    rng, stack = np.random.default_rng(1), Stack(parts)
    y, z = rng.standard_normal(X.shape[0]), rng.standard_normal(stack.shape[0])
    solver = linear.linear_solver(SquaredLoss(X, y), stack, np.zeros(48))
    t = rng.uniform(0.1, 2, len(z)) if solver.per_block else np.full(len(z), 0.3)
    # Conjugate gradients gain three digits a call.
    for _ in range(4):
        found = solver.project(z, t)
    A = stack.apply(np.eye(48)).T
    rows = np.vstack([X.apply(np.eye(48)).T, A / np.sqrt(t)[:, None]])
    x = np.linalg.lstsq(rows, np.append(y, z / np.sqrt(t)))[0]
    assert type(solver).__name__ == kind
    np.testing.assert_allclose(solver.x, x, atol=1e-9)
    np.testing.assert_allclose(found, A @ x, atol=1e-9)
