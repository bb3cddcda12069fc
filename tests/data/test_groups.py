"""Groups from GMT, JSON and tables."""

import json

import numpy as np
import pytest

from hjrun.data.groups import read_groups
from hjrun.data.tables.source import Source

NAMES = ["age", "größe", "income", "dose"]
GROUPS = {"body": ["age", "income"], "café": ["größe", "dose"]}
PAIRS = "body,age\ncafé,größe\nbody,income\ncafé,dose\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.json", json.dumps(GROUPS)),
        ("g.json", json.dumps({"body": [0, 2], "café": [1, 3]}).encode("utf-16")),
        ("g.json", json.dumps(dict(zip(NAMES, ["body", "café"] * 2, strict=True)))),
        ("g.gmt", "body\t\tage\tincome\t\r\ncafé\tna\tgröße\tdose\r\n".encode("cp1252")),
        ("g.txt", "body\tna\tage\tincome\ncafé\tna\tgröße\tdose\n"),
        ("g.csv", PAIRS),
        ("g.csv", "My groups\n\ngroup;column\n" + PAIRS.replace(",", ";")),
        ("g.tsv", "feature\tgroup\nage\tbody\ngröße\tcafé\nincome\tbody\ndose\tcafé\n"),
        ("g.csv", ",group,column\n0,body,0\n1,body,2\n2,café,1\n3,café,3\n"),
    ],
    ids=range(9),
)
def test_forms(name, content, write, tmp_path):
    source = Source(tmp_path / write(name, content), "groups")
    groups, overlap = read_groups(source, NAMES, 4, ignore_unknown=False)
    assert {key: list(value) for key, value in groups.items()} == {"body": [0, 2], "café": [1, 3]}
    assert overlap is None


@pytest.fixture
def words(write, X, y):
    write("all.csv", X.assign(outcome=y).to_csv(index=False))
    return ("problem=sparse_group_lasso", "data.X=all.csv", "data.target=outcome")


def test_unknown_column(words, refuse, read, remedy, write):
    groups = f"data.groups={write('g.csv', PAIRS.replace('income', 'incme'))}"
    message = refuse(*words, groups)
    assert "g.csv (data.groups), row 3: the group 'body' names 'incme'" in message
    assert "Did you mean 'income'?" in message
    assert "'incme'" in " ".join(read(*words[1:], groups, remedy(message, "ignore_unknown")).notes)


def test_indices_that_count_from_one(words, fails, write):
    write("g.json", '{"a": [1, 2], "b": [3, 4]}')
    assert "counts from 1" in fails(*words[1:], "data.groups=g.json")


def test_overlap(words, refuse, write):
    groups = f"data.groups={write('g.csv', PAIRS + 'café,age')}"
    message = refuse(*words, groups)
    assert "g.csv (data.groups), row 5" in message
    assert "overlap in column 'age'" in message


@pytest.mark.parametrize(
    ("problem", "prox"), [("sparse_group_lasso", "tracked"), ("overlapping_group_lasso", "exact")]
)
def test_awkward_columns_and_groups(problem, prox, hjrun, write, X, y):
    import cvxpy

    X = X.assign(constant=3.0, copy=X["age"], zero=0.0, nothing=0.0)
    groups = {"apart": [0, 3], "mixed": [1, 4, 5], "zeros": [6, 7]}
    write("all.csv", X.assign(outcome=y).to_csv(index=False))
    write("g.json", json.dumps(groups))
    files = ("data.X=all.csv", "data.target=outcome", "data.groups=g.json")
    run = hjrun(f"problem={problem}", f"prox={prox}", "problem.lam1=2", "problem.lam2=1", *files)
    assert run.code == 0, run.err

    b, power = cvxpy.Variable(8), 0.5 * (problem == "overlapping_group_lasso")
    norms = sum(len(group) ** power * cvxpy.norm(b[group]) for group in groups.values())
    objective = cvxpy.sum_squares(X.values @ b - y.values) / 2 + 2 * norms + cvxpy.norm1(b)
    optimum = cvxpy.Problem(cvxpy.Minimize(objective)).solve()
    b.value = run.solution
    assert objective.value == pytest.approx(optimum, rel=1e-5)
    np.testing.assert_allclose(run.solution[6:], 0, atol=1e-5)
    assert "apart" in run.summary["nonzero"]["groups"]
    assert "zeros" not in run.summary["nonzero"]["groups"]
