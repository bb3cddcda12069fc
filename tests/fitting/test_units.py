"""Under `standardize`, a function that is a constraint holds in the user's units."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from reference import design, minimum

from hjrun import Regressor, Term, penalties

pytestmark = pytest.mark.filterwarnings("error:The penalty")
X, Y = design(np.random.default_rng(0), 40, 4)
X = X * [0.1, 0.5, 2, 10]


def box(b):
    return np.where(np.abs(b) <= 0.5, 0, np.inf)


def ball(b):
    return 0 if b @ b <= 1 else np.inf


EXCESS = Term(lambda b: np.maximum(np.abs(b[..., 0]) - 0.5, 0), blocks=1, weight=np.inf)
# Each function, and its value and constraints in CVXPY, for the scaled and the plain β.
FUNCTIONS = {
    "box": (box, lambda b, beta: (0, [cp.abs(beta) <= 0.5])),
    "ball": (ball, lambda b, beta: (0, [cp.norm(beta) <= 1])),
    "infinite weight": (EXCESS, lambda b, beta: (0, [cp.abs(beta) <= 0.5])),
    "operator": (
        Term(lambda u: box(u[..., 0]), blocks=1, operator=np.ones((1, 4))),
        lambda b, beta: (0, [cp.abs(cp.sum(beta)) <= 0.5]),
    ),
    "signs": (lambda b: np.where(b >= 0, 3 * b, np.inf), lambda b, _: (3 * cp.sum(b), [b >= 0])),
    "overflow": (np.exp, lambda b, beta: (cp.sum(cp.exp(b)), [])),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_constraint_sees_the_coefficients_and_a_penalty_the_scaled_ones(name):
    function, stated = FUNCTIONS[name]
    beta, intercept = cp.Variable(4), cp.Variable()
    value, constraints = stated(b := cp.multiply(X.std(axis=0), beta), beta)
    minimum(cp.sum_squares(X @ beta + intercept - Y) / 2 + cp.norm1(b) + value, constraints)
    ours = Regressor(penalty=["l1", function], standardize=True).fit(X, Y)
    assert ours.coef_ == pytest.approx(beta.value, abs=1e-3)


def test_a_function_that_is_both_is_doubted():
    with pytest.warns(UserWarning, match="both a penalty and a constraint"):
        Regressor(penalty=lambda b: b**2 + box(b), standardize=True).fit(X, Y)


def test_the_commands_function_is_the_built_in_box(hjrun, tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np\ndef box(b): return np.where(abs(b).max(axis=-1) <= 0.5, 0, np.inf)"
    )
    pd.DataFrame(X, columns=list("abcd")).assign(y=Y).to_csv("t.csv", index=False)
    data = ["data.X=t.csv", "data.target=y", "data.standardize=true", "data.intercept=true"]
    built_in = Regressor(penalty=penalties.box(-0.5, 0.5), standardize=True).fit(X, Y).coef_
    assert np.abs(built_in).max() == pytest.approx(0.5)
    for words in ("penalty=custom penalty.custom.function", "problem=custom problem.penalty"):
        run = hjrun(*data, *f"{words}=own.py:box".split())
        assert run.solution == pytest.approx(built_in, abs=1e-5)
