"""A path's table of coefficients, and prediction at its other points."""

import from_r
import numpy as np
import pandas as pd
import pytest

DATA = ["data.X=t.csv", "data.columns=[x4,x1,x2]"]
MODELS = {
    "intercept": "data.target=gaussian data.intercept=true data.standardize=true",
    "centred": "data.target=gaussian data.center=true",
    "classes": "loss=multinomial data.target=multinomial data.intercept=true",
    "cox": "loss=cox data.target=[stop,event] data.strata=site",
}


@pytest.fixture(autouse=True)
def table(hjrun):
    from_r.table().to_csv("t.csv", index=False)


def predicted(hjrun, fit, *words):
    run = hjrun(f"predict={fit.folder}", "data.X=t.csv", *words)
    assert (run.code, run.err) == (0, "")
    return pd.read_csv(run.folder / "predictions.csv").to_numpy()


@pytest.mark.parametrize("name", MODELS)
def test_a_point_of_the_path_predicts_as_a_fit_at_that_weight_does(hjrun, name):
    words = ["penalty=l1", *DATA, *MODELS[name].split(), "tol=1e-10"]
    times = ["data.times=5"] * (name == "cox")
    path, alone = hjrun(*words, "path.scales=[20,8,1]"), hjrun(*words, "penalty.l1.lam=8")
    expected = predicted(hjrun, alone, *times)
    assert predicted(hjrun, path, "path.scales=[8]", *times) == pytest.approx(expected, abs=1e-5)
    assert predicted(hjrun, path, *times) != pytest.approx(expected, abs=1e-2)
    table = pd.read_csv(path.folder / "path_coefficients.csv", dtype={"class": str})
    solution = pd.read_csv(alone.folder / "solution.csv", index_col="name")
    keys = zip(table["name"], table.get("class", ["value"] * len(table)), strict=True)
    assert table["8"].tolist() == pytest.approx([solution.loc[key] for key in keys], abs=1e-5)
    assert {"x1", "x2"} <= set(table["name"]) and list(solution.index[:3]) == ["x1", "x2", "x4"]


def test_the_other_rule_a_point_between_two_and_an_older_folder(hjrun):
    words = ["penalty=l1", *DATA, *MODELS["intercept"].split(), "path.scales=[60,15,4]"]
    least, simplest = (hjrun(*words, "cv.folds=fold", f"cv.rule={r}") for r in ("min", "1se"))
    low, high = predicted(hjrun, least), predicted(hjrun, simplest)
    assert [run.summary["cv"]["scale"] for run in (least, simplest)] == [4, 15]
    assert predicted(hjrun, simplest, "cv.rule=min") == pytest.approx(low)
    assert predicted(hjrun, least, "path.scales=[6.2]") == pytest.approx(0.8 * low + 0.2 * high)
    (least.folder / "path_constants.npy").unlink()
    assert predicted(hjrun, least, "cv.rule=1se") == pytest.approx(high)


def test_points_and_columns_that_are_not_there_are_refused(hjrun):
    words = ["data.X=t.csv", "data.target=gaussian"]
    path = f"predict={hjrun(*DATA, words[1], 'path.scales=[8,1]').folder}"
    for more, message in [
        ([path, "path.scales=[9]"], "from 8 down to 1"),
        ([path, "path.scales=[8,1]"], "one point"),
        ([path, "cv.rule=1se"], "cross-validated"),
        (["data.columns=[x1,gaussian]"], "cannot be a predictor"),
        (["data.columns=x9"], "which is not there"),
    ]:
        run = hjrun(*words, *more)
        assert run.code == 2 and message in run.err


def test_terms_of_weight_zero_are_left_out_and_each_predictor_is_a_group(hjrun):
    words = [*DATA, "data.target=[gaussian,second]"]
    weights = ["problem=multitask", "problem.lam1=0", "problem.lam2=20", "problem.lam3=0"]
    rows, groups = hjrun(*words, *weights), hjrun(*words, "penalty=group", "penalty.group.lam=20")
    assert list(rows.summary["terms"]) == ["loss", "rows"] and groups.summary["data"]["groups"] == 3
    assert rows.solution == pytest.approx(groups.solution, abs=1e-6)


@pytest.mark.parametrize("path", [[], ["cv.folds=2", "path.scales=[1]"]])
def test_a_run_that_kept_its_terms_of_weight_zero_resumes(hjrun, monkeypatch, path):
    words = [*DATA, "data.target=[gaussian,second]", "problem=multitask", "problem.lam3=0", *path]
    with monkeypatch.context() as released:
        released.setattr("hjrun.fitting.prepare._has_effect", lambda term: True)
        begun = hjrun(*words, "iters=2")
    assert begun.summary["status"] == "max_iters"
    done = hjrun(f"resume={begun.folder}", "iters=5000")
    assert "columns" in done.summary["terms"]
    assert done.summary["objective"] == pytest.approx(hjrun(*words).summary["objective"])


def test_weights_that_a_file_does_not_name_are_one_and_lambda_has_one_scale(hjrun, tmp_path):
    (tmp_path / "w.csv").write_text("name,w\nx2,0\n")
    words = [*DATA, "data.target=gaussian", "penalty=l1", "penalty.l1.lam=0.1", "cv.folds=fold"]
    words += ["path.scales=[300,200]"]
    named, listed = (hjrun(*words, f"penalty.l1.weights={w}") for w in ("w.csv", "[1,0,1]"))
    assert np.array_equal(named.solution, listed.solution)
    assert "values of λ, 30 to 20." in named.out and "λ = 20 by" in named.out
