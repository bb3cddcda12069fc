"""The intercept, standardising, sparse data, λ as a fraction, and names in the outputs."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import sparse

from hjrun.data.dataset import Dataset
from hjrun.fitting.model import Model
from hjrun.fitting.prepare import prepare

BOTH = ("data.intercept=true", "data.standardize=true")


@pytest.fixture
def files(write, X, y):
    write("all.csv", X.assign(outcome=y).to_csv(index=False))
    return ("data.X=all.csv", "data.target=outcome")


@pytest.mark.parametrize("standardize", [False, True])
def test_coefficients_are_optimal_on_the_original_scale(standardize, solve, files, X, y):
    keys = ("data.intercept=true", f"data.standardize={standardize}", "problem.lam=3", "tol=1e-11")
    run = solve(*files, *keys)
    table = pd.read_csv(run.folder / "solution.csv", index_col="name")["value"]
    assert list(table.index) == [*X.columns, "(intercept)"]
    assert table.iloc[-1] == pytest.approx(run.summary["intercept"])

    b = run.solution
    residual = y.values - X.values @ b - run.summary["intercept"]
    pull = X.values.T @ residual / (3 * X.std(ddof=0).values if standardize else 3)
    active = np.abs(b) > 1e-8
    assert active.any()
    assert residual.sum() == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(pull[active], np.sign(b[active]), atol=1e-6)
    assert (np.abs(pull) <= 1 + 1e-6).all()


def test_centring_is_the_intercept_without_reporting_it(X, y):
    prepared = prepare(Model(center=True), Dataset(y.values, "simulated", X.values))
    np.testing.assert_allclose(prepared.problem.squares.operator.matrix, X - X.mean())
    np.testing.assert_allclose(prepared.problem.squares.y, y - y.mean())
    assert prepared.restore(np.ones(4)).intercept is None


def test_each_task_has_its_name_and_intercept(solve, write, X, y):
    write("all.csv", X.assign(first=y, second=100 - y).to_csv(index=False))
    run = solve("problem=multitask", "data.X=all.csv", "data.target=[first,second]", *BOTH)
    table = pd.read_csv(run.folder / "solution.csv", index_col="name")
    assert list(table.columns) == ["first", "second"]
    fitted = X.values @ table.values[:-1] + table.values[-1]
    np.testing.assert_allclose(fitted.mean(axis=0), [y.mean(), 100 - y.mean()])


def test_sparse_stays_sparse(solve):
    # Dense, this matrix would take 320 GB.
    n, rng = 200_000, np.random.default_rng(0)
    sparse.save_npz("X.npz", sparse.eye_array(n, n, format="csr"), compressed=False)
    np.save("y.npy", rng.normal(size=n))
    run = solve("data.X=X.npz", "data.y=y.npy", "algo=pgd", "iters=1", *BOTH)
    assert run.summary["data"]["shape"] == [n, n]


@pytest.mark.parametrize("problem", ["lasso", "sparse_group_lasso"])
def test_a_fraction_of_one_is_where_the_solution_vanishes(problem, solve, write, files):
    words = [f"problem={problem}", *files, *BOTH]
    if "group" in problem:
        write("g.json", '{"a": [0, 2], "b": [1, 3]}')
        words.append("data.groups=g.json")
    above, below = (solve(*words, f"problem.lam_fraction={f}").solution for f in (1.001, 0.99))
    assert np.abs(above).max() < 1e-6
    assert np.abs(below).max() > 1e-4


@pytest.fixture
def drawn(monkeypatch):
    """Every text that a figure shows."""
    texts, draw = set(), Text.draw
    monkeypatch.setattr(Text, "draw", lambda *args: (texts.add(args[0].get_text()), draw(*args)))
    return texts


def test_a_signal_is_drawn_against_its_dates(hjrun, write, drawn):
    rows = "".join(f"2024-05-{day:02},{day**2 % 7}\n" for day in range(1, 22))
    write("prices.csv", f"date,price\n{rows}")
    assert hjrun("problem=trend_filtering", "data.y=prices.csv", "figure=true").code == 0
    assert {"2024-May", "May", "08", "15"} <= drawn


@pytest.mark.unabridged
def test_names_reach_the_plot_as_text(solve, write, drawn, X, y):
    X.columns = ["=1+1", "größe", "$x^$", "dose"]
    write("all.csv", X.assign(outcome=y).to_csv(index=False))
    run = solve("data.X=all.csv", "data.target=outcome", "figure=true")
    assert {"=1+1", "$x^$"} <= {text.replace("\\$", "$") for text in drawn}
    assert "\n'=1+1," in (run.folder / "solution.csv").read_text(encoding="utf-8")
