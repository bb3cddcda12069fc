"""Losses and penalties through the command: labels, files, refusals, and what the run says."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from composed import Reference, dataset, model
from matplotlib.text import Text
from sklearn.metrics import roc_auc_score

from hjrun.fitting.model import Fit
from hjrun.report.figures.agreement import kaplan_meier, roc

EXAMPLES = sorted((Path(__file__).parents[2] / "experiments" / "examples").glob("*.yaml"))
TABLE = ("data.X=study.csv", "data.target=y")


@pytest.fixture
def study(tmp_path):
    def write(data, **columns):
        table = pd.DataFrame(data.X, columns=list("abcdef")).assign(**{"y": data.y} | columns)
        table.to_csv(tmp_path / "study.csv", index=False)

    return write


@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_converges_to_a_model(file, hjrun, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    run = hjrun(file)
    assert (run.code, run.summary["status"]) == (0, "converged"), run.err
    assert np.corrcoef(run.solution, np.load(run.folder / "truth.npy"))[0, 1] > 0.8


def test_labels_weights_and_offsets_reach_the_fit_and_its_figure(hjrun, study, monkeypatch):
    texts, draw = set(), Text.draw
    monkeypatch.setattr(Text, "draw", lambda *args: (texts.add(args[0].get_text()), draw(*args)))
    data = dataset("logistic", rows=True)
    study(data, y=np.where(data.y, "ill", "well"), w=data.weights, o=data.offset)
    words = "loss=logistic penalty=[slope,nonnegative] penalty.slope.lam=0.2 data.intercept=true"
    rows = ("data.positive=ill", "data.weights=w", "data.offset=o")
    run = hjrun(*TABLE, *words.split(), *rows, "figure=true")
    reference = Reference(model("logistic", "slope", "nonnegative", lam=0.2, intercept=True), data)
    value = reference.at(Fit(run.solution, None, run.summary["intercept"]))[0]
    assert value == pytest.approx(reference.optimum(), rel=1e-7)
    assert run.summary["gap_bound"] < 1e-7 and run.summary["prox"] == "auto"
    assert len(run.summary["nonzero"]["coefficients"]) == np.count_nonzero(run.solution) < 6
    formula = run.summary["formula"]
    assert formula in run.out
    for part in ("w·log(1 + exp(−s·z)) + 0.2·", "β ≥ 0", "intercept + offset", "+1 for ill"):
        assert part in formula
    area = roc_auc_score(data.y[1:], (data.X @ run.solution + data.offset)[1:])
    assert {f"AUC {area:.3f}: ill", "abcdef"[run.solution.argmax()]} <= texts
    assert hjrun(f"resume={run.folder}", "loss=logistic").summary["objective"] == pytest.approx(
        value
    )


def test_files_of_weights_edges_and_equations_are_matched_by_name(hjrun, study, tmp_path):
    study(dataset("squared"))
    files = {
        "l1.weights": "name,weight\nf,0.5\ne,1\nd,2\nc,inf\nb,0\na,1\n",
        "fused.edges": "from,to\nb,a\nb,c\nd,c\nd,e\ne,f\n",
        "equality.A": "f,e,d,c,b,a\n1,1,1,1,1,1\n0,0,0,-2,0,1\n",
        "equality.b": "1\n0.2\n",
    }
    for key, text in files.items():
        (tmp_path / f"{key}.csv").write_text(text)
    words = [f"penalty.{key}={key}.csv" for key in files]
    run = hjrun(*TABLE, "penalty=[l1,fused,equality]", *words)
    best = Reference(model("squared", "l1", "fused", "equality"), dataset("squared")).optimum()
    assert run.summary["objective"] == pytest.approx(best, rel=1e-7)
    assert run.solution[2] == 0
    (tmp_path / "equality.b.csv").write_text("1\n0.3\n")
    assert "has changed" in hjrun(f"resume={run.folder}").err


@pytest.mark.parametrize(
    ("words", "y", "message"),
    [
        ("loss=poisson", [1, -2], "negative"),
        ("loss=logistic", ["yes"], "class"),
        ("loss=logistic", [1, 2, 3], "multinomial"),
        ("loss=cox data.target=[time,y]", [0], "event"),
        ("loss=quantile loss.q=90", [1, 2], "loss.q"),
        ("penalty=nuclear", [1, 2], "matrix"),
        ("penalty=l1 penalty.l1.weights=[1,2]", [1, 2], "6 coefficients"),
        ("penalty=box penalty.box.lower=1 penalty.box.upper=0", [1, 2], "empty"),
        ("penalty=ridge problem.lam_fraction=0.5", [1, 2], "no penalty with a kink"),
        ("penalty=[fused,l1] algo=pgd prox=exact", [1, 2], "These work"),
    ],
)
def test_what_does_not_suit_is_refused(words, y, message, hjrun, study):
    study(dataset("squared"), y=np.resize(y, 40), **{"time": 1.0} if "time" in words else {})
    run = hjrun(*TABLE[: 2 - ("target" in words)], *words.split())
    assert run.code == 2 and message in run.err


def test_a_problem_with_no_solution_says_so(hjrun):
    run = hjrun("penalty=[simplex,box]", "penalty.box.upper=0.1", "data.size=[12,4]")
    assert (run.code, run.summary["status"]) == (1, "infeasible")
    assert run.summary["message"] in run.out and "nonzero" not in run.out


@pytest.mark.parametrize(
    ("words", "prox"),
    [("", "auto"), ("samples.n=40", "tracked"), ("prox.covariance=full", "tracked")],
)
def test_a_samplers_key_keeps_the_sampler(words, prox, hjrun, study):
    study(dataset("squared"))
    summary = hjrun(*TABLE, "iters=3", *words.split()).summary
    assert (summary["prox"], summary["evaluations"] > 0) == (prox, prox == "tracked")


@pytest.mark.parametrize(("loss", "iters"), [("logistic", 400), ("quantile", 1800)])
def test_the_papers_estimator_takes_another_loss(loss, iters, hjrun):
    words = (f"loss={loss}", "penalty=l1", "data.size=[30,6]", "data.intercept=true")
    best = hjrun(*words).summary["objective"]
    run = hjrun(*words, "prox=hj", "samples.n=50", f"iters={iters}", "delta.value=10")
    assert run.summary["evaluations"] >= 50 * iters and run.trace["objective"][0] > 1.2 * best
    assert max(run.summary["objective"], run.summary["baseline"]["objective"]) < 1.05 * best


def test_the_curves_of_the_figure():
    from statsmodels.duration.survfunc import SurvfuncRight

    y, score = dataset("cox").y, np.round(dataset("cox").X[:, 0])
    assert roc(score, y[:, 1] == 1)[2] == pytest.approx(roc_auc_score(y[:, 1], score))
    (times, shares), peer = kaplan_meier(y), SurvfuncRight(*y.T)
    assert np.allclose(shares[np.isin(times, peer.surv_times)], peer.surv_prob)


def test_regression_takes_several_responses_from_an_array(hjrun, tmp_path):
    data = dataset("huber", tasks=True)
    np.save(tmp_path / "X.npy", data.X)
    np.save(tmp_path / "Y.npy", data.y)
    run = hjrun("loss=huber", "penalty=nuclear", "data.X=X.npy", "data.y=Y.npy")
    best = Reference(model("huber", "nuclear"), data).optimum()
    assert run.summary["objective"] == pytest.approx(best, rel=1e-7)
