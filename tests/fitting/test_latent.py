"""Latent groups and the weights of groups and of ridge, against CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from reference import design, minimum
from scipy import sparse

from hjrun import InputError, LeastSquares, Regressor, penalties, solve

X, Y = design(np.random.default_rng(0), 30, 7)
X = X * np.arange(1, 8) + 1
GROUPS, WEIGHTS = [[0, 1, 2], [2, 3], [3, 4, 5]], [1, 2, 0.5]
RIDGE = np.arange(7.0)
# Each further penalty, and CVXPY's value and constraints for the scaled and the plain β.
OTHERS = {
    "alone": ([], lambda b, beta: (0, [])),
    "l1": (["l1"], lambda b, beta: (cp.sum(cp.abs(b)), [])),
    "ridge": ([penalties.ridge(weights=RIDGE)], lambda b, beta: (cp.sum(RIDGE @ b**2) / 2, [])),
    "monotone": (["monotone"], lambda b, beta: (0, [cp.diff(beta) >= 0])),
    "box": ([penalties.box(0, 0.3)], lambda b, beta: (0, [beta >= 0, beta <= 0.3])),
}


@pytest.mark.parametrize(
    ("other", "tasks", "latent"),
    [*((name, 1, True) for name in OTHERS), ("l1", 2, True), ("ridge", 1, False)],
)
def test_the_fit_is_cvxpys(other, tasks, latent):
    y, (more, stated) = np.column_stack([Y, Y[::-1]])[:, :tasks], OTHERS[other]
    b, intercept = cp.Variable((7, tasks)), cp.Variable((1, tasks))
    beta, parts = np.diag(1 / X.std(axis=0)) @ b, [b[g] for g in GROUPS]
    value, constraints = stated(b, beta)
    if latent:
        parts = [cp.Variable((len(g), tasks)) for g in GROUPS]
        total = sum(np.eye(6)[:, g] @ v for g, v in zip(GROUPS, parts, strict=True))
        constraints.append(b[:6] == total)
    for w, v in zip(WEIGHTS, parts, strict=True):
        value += w * np.sqrt(v.shape[0]) * cp.norm(v, "fro")
    fitted = X @ beta + np.ones((30, 1)) @ intercept
    minimum(cp.sum_squares(fitted - y) / 2 + 3 * value, constraints)
    group = penalties.group(groups=GROUPS, weights=WEIGHTS, latent=latent)
    ours = Regressor(penalty=[group, *more], lam=3, standardize=True, tol=1e-9)
    ours.fit(sparse.csr_array(X) if tasks > 1 else X, np.squeeze(y))
    assert ours.predict(X) == pytest.approx(np.squeeze(fitted.value), abs=1e-4)


def test_the_command_names_only_the_groups_that_are_selected(hjrun, tmp_path):
    pd.DataFrame(X, columns=list("abcdefg")).assign(y=Y).to_csv("t.csv", index=False)
    (tmp_path / "g.json").write_text('{"first": [0, 1, 2], "second": [2, 3], "third": [3, 4, 5]}')
    (tmp_path / "w.csv").write_text("group,weight\nsecond,50\nthird,50\n")
    keys = [
        "penalty=group",
        "data.X=t.csv",
        "data.target=y",
        "data.groups=g.json",
        "data.intercept=true",
    ]
    keys += ["penalty.group.weights=w.csv", "penalty.group.lam=5"]
    plain, latent = hjrun(*keys), hjrun(*keys, "penalty.group.latent=true")
    assert set(plain.summary["nonzero"]["coefficients"]) == set("abg")
    assert set(latent.summary["nonzero"]["coefficients"]) == set("abcg")
    assert latent.summary["nonzero"]["groups"] == ["first"]
    (tmp_path / "w.csv").write_text("group,weight\nsecnd,50\n")
    assert "no group 'secnd'" in hjrun(*keys).err
    (tmp_path / "w.csv").write_text("group,weight\nsecond,\nthird,50\n")
    assert "'second' has no value" in hjrun(*keys).err
    (tmp_path / "g.json").write_text('{"4110": [0, 1, 2], "4115": [2, 3], "4120": [3, 4, 5]}')
    (tmp_path / "w.csv").write_text("group,weight\n4115,50\n4120,50\n")
    assert hjrun(*keys).solution == pytest.approx(plain.solution)


def test_the_commands_ridge_weights_have_their_closed_form(hjrun, tmp_path):
    pd.DataFrame(X, columns=list("abcdefg")).assign(y=Y).to_csv("t.csv", index=False)
    (tmp_path / "w.csv").write_text("name,weight\nc,300\na,0\n")
    run = hjrun("penalty=ridge", "penalty.ridge.weights=w.csv", "data.X=t.csv", "data.target=y")
    exact = np.linalg.solve(X.T @ X + np.diag([0, 1, 300, 1, 1, 1, 1]), X.T @ Y)
    assert run.solution == pytest.approx(exact, abs=1e-6)


def test_what_cannot_work_is_refused():
    latent = penalties.group(groups=GROUPS, latent=True)
    with pytest.raises(InputError, match="in an estimator"):
        solve([LeastSquares(X, Y), latent])
    for penalty, message in [
        ([latent, latent], "Only one"),
        (penalties.group(groups=GROUPS, weights=[1, 2]), "there are 3 groups"),
        (penalties.ridge(weights=-RIDGE), "not negative"),
    ]:
        with pytest.raises(InputError, match=message):
            Regressor(penalty=penalty).fit(X, Y)


def test_the_p53_pathway_is_selected(hjrun, shared):
    keys = "loss=logistic penalty=group penalty.group.latent=true data.target=mutation"
    keys += " data.ignore_unknown=true data.intercept=true data.standardize=true"
    files = (f"data.X={shared}/data/p53.csv.gz", f"data.groups={shared}/data/p53.gmt")
    run = hjrun(*keys.split(), *files, "problem.lam_fraction=0.7")
    assert run.summary["nonzero"]["groups"][0] == "p53Pathway"
