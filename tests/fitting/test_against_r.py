"""Cross-validation against cv.glmnet, and Cox's model against R's survival."""

import json
import shlex

import from_r
import numpy as np
import pandas as pd
import pytest
from manual import example

from hjrun import Classifier, InputError, Regressor, losses, penalties

pytestmark = pytest.mark.filterwarnings("ignore:The best weight")
R, TABLE = from_r.numbers(), from_r.table()
X = TABLE[from_r.PREDICTORS]
FAMILIES = {
    "gaussian": (Regressor, "squared", "gaussian"),
    "binomial": (Classifier, "logistic", "binomial"),
    "poisson": (Regressor, "poisson", "poisson"),
    "multinomial": (Classifier, "multinomial", "multinomial"),
    "cox": (Regressor, "cox", ["stop", "event"]),
    "mgaussian": (Regressor, "squared", ["gaussian", "second"]),
}
COX = ["problem=regression", "loss=cox", "data.X=t.csv", "data.columns=[x1,x2,x3,x4]"]
FULL = ["data.target=[start,stop,event]", "data.strata=site", "data.weights=w", "data.offset=o"]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_deviance_and_both_choices_are_glmnets(family, weighted):
    (kind, loss, y), name = FAMILIES[family], family + " weighted" * weighted
    penalty = penalties.group(groups=np.arange(4)[:, None]) if family == "mgaussian" else "l1"
    total = TABLE["w"].sum() if weighted else len(X)
    model = kind(loss, penalty, total * np.array(R["lambda"]), TABLE["fold"], standardize=True)
    model.set_params(metric="deviance", rule="1se")
    model.fit(X, TABLE[y], TABLE["w"] if weighted else None)
    assert model.cv_mean_ == pytest.approx(R[f"{name} cvm"], rel=1e-7)
    assert model.cv_se_ == pytest.approx(R[f"{name} cvsd"], rel=1e-7)
    choices = np.array([model.lams_[model.cv_mean_.argmin()], model.lam_]) / total
    assert choices == pytest.approx(R[f"{name} choices"])


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_manual_converts_lambda_alpha_and_the_penalty_factors(family):
    (kind, loss, y), w = FAMILIES[family], TABLE["w"]
    lam, alpha, factors = 0.05, 0.3, np.array([0, 1, 2, 5]) / 2
    spread = np.sqrt(np.cov(TABLE[y] - TABLE["o"], aweights=w, ddof=0))
    ridge = (1 - alpha) / (spread if family == "gaussian" else 1)
    terms = [penalties.l1(alpha, weights=factors), penalties.ridge(ridge, weights=factors)]
    model = kind(loss, [*terms, penalties.box(-0.2)], w.sum() * lam, standardize=True)
    model.fit(X, TABLE[y], w, offset=TABLE["o"])
    found = np.append(model.intercept_, model.coef_)
    assert found == pytest.approx(R[f"{family} elastic net"], abs=1e-5)


def test_a_group_penalty_with_no_groups_is_the_grouped_multinomial():
    model = Classifier(penalty="group", lam=len(X) * 0.05, standardize=True)
    model.fit(X, TABLE["multinomial"])
    assert model.coef_.ravel() == pytest.approx(R["multinomial grouped"], abs=1e-5)


def test_the_manuals_example_gives_glmnets_numbers(hjrun, tmp_path):
    (tmp_path / "visits.csv").write_text(example("glmnet-table"))
    run = hjrun(*shlex.split(example("glmnet-command").replace("\\\n", ""))[1:])
    cv = [run.summary["cv"][key] for key in ("scale_min", "scale_1se", "mean", "se")]
    scales = pd.read_csv(run.folder / "cv.csv")["scale"]
    shown = [float(line.split()[-1]) for line in example("glmnet-numbers").splitlines()]
    assert [*cv, run.summary["intercept"], *run.solution] == pytest.approx(R["example"], abs=1e-5)
    assert f"c({', '.join(f'{lam:g}' for lam in scales)})" in example("glmnet-r")
    assert shown == [float(f"{value:.4g}") for value in R["example"]]


def test_the_gamma_fit_is_glms():
    model = Regressor("gamma", None).fit(X, TABLE["stop"], TABLE["w"], offset=TABLE["o"])
    assert [model.intercept_, *model.coef_] == pytest.approx(R["gamma coef"], abs=1e-6)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("kind", ["plain", "full"])
def test_cox_in_the_command(hjrun, kind, ties):
    TABLE.to_csv("t.csv", index=False)
    keys, name = FULL if kind == "full" else ["data.target=[stop,event]"], f"{kind} {ties}"
    fit = hjrun(*COX, *keys, f"loss.ties={ties}")
    assert fit.solution == pytest.approx(R[f"{name} coef"], abs=1e-8)
    assert [-fit.summary["objective"]] == pytest.approx(R[f"{name} loglik"], rel=1e-8)
    run = hjrun(f"predict={fit.folder}", "data.X=t.csv", "data.times=[2,7.5,12]")
    curves = pd.read_csv(run.folder / "predictions.csv")
    curves = curves[["survival_2", "survival_7.5", "survival_12"]].to_numpy()
    assert curves[:4].ravel() == pytest.approx(R[f"{name} survival"], abs=1e-8)
    metrics = json.loads((run.folder / "predictions.json").read_text())["metrics"]
    assert [metrics["auc"]] == pytest.approx(R[f"{name} concordance"], rel=1e-8)


def test_cox_in_the_estimator():
    y, sides = TABLE[["start", "stop", "event"]], {"offset": TABLE["o"], "strata": TABLE["site"]}
    model = Regressor(losses.cox(ties="efron"), None).fit(X, y, TABLE["w"], **sides)
    curves = model.predict_survival(X[:4], [2, 7.5, 12], **{k: v[:4] for k, v in sides.items()})
    assert curves.ravel() == pytest.approx(R["full efron survival"], abs=1e-6)
    assert [model.score(X, y, TABLE["w"], **sides)] == pytest.approx(R["full efron concordance"])
    for strata, message in ((None, "must be given"), (["east"], "no stratum 'east'")):
        with pytest.raises(InputError, match=message):
            model.predict_survival(X[:1], 2, 0.0, strata)


def test_survival_keys_that_cannot_be_used_are_refused(hjrun):
    TABLE.to_csv("t.csv", index=False)
    TABLE.assign(site="east").to_csv("east.csv", index=False)
    TABLE.drop(columns="site").to_csv("bare.csv", index=False)
    fit, sizes = hjrun(*COX, *FULL), TABLE["site"].value_counts()
    assert f"3 strata. The smallest is '{sizes.idxmin()}', with {sizes.min()} rows." in fit.out
    fitted = f"predict={fit.folder}"
    for words, message in [
        ([*COX, "data.target=[stop,start,event]"], "row 2, column 10 ('start'): the stop is not"),
        ([*COX, *FULL, "data.times=3"], "is for predict"),
        ([*COX, *FULL, "loss.ties=exact"], "breslow"),
        (["data.X=t.csv", "data.target=gaussian", "data.strata=site"], "is for loss=cox"),
        ([fitted, "data.X=east.csv"], "no stratum 'east'"),
        ([fitted, "data.X=bare.csv", "data.times=3"], "as data.strata"),
        ([fitted, "data.X=t.csv", "data.times=soon"], "must be a number"),
    ]:
        run = hjrun(*words)
        assert run.code == 2 and message in run.err
    assert "Nothing is scored" in hjrun(fitted, "data.X=bare.csv").err
