"""The estimators against scikit-learn's own, and inside its tools."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import linear_model
from sklearn.metrics import mean_tweedie_deviance, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import hjrun

pytestmark = pytest.mark.filterwarnings("ignore:The best weight")
RNG = np.random.default_rng(0)
X = RNG.standard_normal((80, 12)) + 1
Y = X[:, :3] @ [2, -1, 1] + RNG.standard_normal(80)
LABELS = np.where(Y + RNG.standard_normal(80) > 2, "yes", "no")
FOLDS = KFold(4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", ["Regressor", "Classifier"])
def test_scikit_learns_checks_pass(kind):
    check_estimator(getattr(hjrun, kind)(n_lams=4))


@pytest.mark.parametrize("weights", [None, RNG.random(80) + 0.2])
def test_cross_validation_is_that_of_lasso_cv(weights):
    ours = hjrun.Regressor(cv=FOLDS, metric="mse", n_lams=15).fit(X, Y, weights)
    total = 80 if weights is None else weights.sum()
    theirs = linear_model.LassoCV(alphas=ours.lams_ / total, cv=FOLDS, tol=1e-12, max_iter=10**5)
    theirs.fit(X, Y, sample_weight=weights)
    assert ours.cv_scores_ == pytest.approx(theirs.mse_path_, rel=1e-7)
    assert (
        ours.lam_ == pytest.approx(total * theirs.alpha_) and ours.lam_ not in ours.lams_[[0, -1]]
    )
    assert ours.predict(X) == pytest.approx(theirs.predict(X), abs=1e-7)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("penalty", "ratio"), [("l1", 1.0), ("ridge", 0.0)])
def test_cross_validation_is_that_of_logistic_regression_cv(penalty, ratio):
    lams, centred = np.geomspace(10, 0.3, 6), X - 1
    ours = hjrun.Classifier(penalty=penalty, lam=lams, cv=FOLDS).fit(centred, LABELS)
    options = {"solver": "saga", "tol": 1e-10, "max_iter": 10**5, "random_state": 0}
    if "l1_ratio" not in linear_model.LogisticRegression().get_params() or not hasattr(
        linear_model.LogisticRegressionCV(), "use_legacy_attributes"
    ):
        options["penalty"] = "elasticnet"
    # scikit-learn gives a fold the C of all rows, where ours shrinks with its share of them.
    theirs = linear_model.LogisticRegressionCV(
        Cs=1 / (0.75 * lams), cv=FOLDS, scoring="neg_log_loss", l1_ratios=[ratio], **options
    ).fit(centred, LABELS)
    assert ours.cv_scores_ == pytest.approx(-np.squeeze(theirs.scores_["yes"]).T, rel=1e-6)
    assert 0.75 * ours.lam_ == pytest.approx(1 / theirs.C_[0]) and ours.lam_ not in lams[[0, -1]]
    refit = linear_model.LogisticRegression(C=1 / ours.lam_, l1_ratio=ratio, **options)
    expected = refit.fit(centred, LABELS).predict_proba(centred)
    assert ours.predict_proba(centred) == pytest.approx(expected, abs=1e-6)


def test_both_work_in_a_pipeline_under_a_parallel_search():
    for estimator, y in ((hjrun.Regressor(), Y), (hjrun.Classifier(), LABELS)):
        key = f"{type(estimator).__name__.lower()}__lam"
        pipeline = make_pipeline(StandardScaler(), estimator)
        search = GridSearchCV(pipeline, {key: [1e4, 1.0]}, cv=3, n_jobs=2).fit(X, y)
        assert search.best_params_ == {key: 1.0} and search.best_score_ > 0.7
    own = hjrun.Regressor(penalty=lambda b: np.abs(b).sum(axis=-1), cv=3, n_lams=4)
    scores = [own.set_params(n_jobs=jobs).fit(X, Y).cv_scores_ for jobs in (1, 2)]
    assert (scores[0] == scores[1]).all()


def test_shuffled_labels_in_wide_data_give_an_auc_of_a_half():
    inner, outer = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        wide, y = rng.standard_normal((60, 400)), rng.permutation(60) % 2
        model = hjrun.Classifier(cv=3, metric="auc", n_lams=3, min_fraction=0.1, standardize=True)
        inner.append(model.fit(wide, y).cv_mean_[-1])
        assert (
            roc_auc_score(
                y,
                model.set_params(cv=None, lam=model.lams_[-1]).fit(wide, y).decision_function(wide),
            )
            > 0.99
        )
        outer.append(
            roc_auc_score(y, cross_val_predict(model, wide, y, cv=3, method="decision_function"))
        )
    # Three standard errors of the mean of four AUCs, each of 30 rows against 30.
    assert np.mean([inner, outer], axis=1) == pytest.approx(0.5, abs=3 * np.sqrt(61 / 10_800 / 4))


@pytest.mark.parametrize(
    "penalty",
    [
        np.abs,
        lambda b: np.ones(12) * np.abs(b),
        lambda b: np.abs(b).sum(),
        lambda b: np.abs(b).sum(axis=-1),
        hjrun.Term(lambda b: np.abs(b[..., 0]), blocks=1, operator=2 * np.eye(12), weight=0.5),
        [hjrun.penalties.l1(0.25), hjrun.penalties.l1(0.75)],
    ],
)
def test_every_way_to_state_the_lasso(penalty):
    theirs = linear_model.Lasso(alpha=8 / 80, tol=1e-12).fit(X, Y)
    ours = hjrun.Regressor(penalty=penalty, lam=8).fit(X, Y)
    assert [*ours.coef_, ours.intercept_] == pytest.approx(
        [*theirs.coef_, theirs.intercept_], abs=1e-4
    )


@pytest.mark.parametrize(
    "loss",
    [
        hjrun.losses.logistic(),
        "multinomial",
        lambda z, y: np.logaddexp(0, -y * z),
        lambda z, y: np.logaddexp(0, z) - y * z,
        hjrun.Term(lambda u, y: np.logaddexp(0, -y * u)[..., 0], blocks=1),
    ],
)
def test_every_way_to_state_logistic_regression(loss):
    expected = hjrun.Classifier(lam=2).fit(X, LABELS).decision_function(X)
    found = hjrun.Classifier(loss, lam=2).fit(X, LABELS).decision_function(X)
    assert found == pytest.approx(expected, abs=1e-3)


def test_frames_sparse_matrices_and_fold_labels():
    labels, frame = np.arange(80) // 20, pd.DataFrame(X).add_prefix("x")
    expected = hjrun.Regressor(cv=FOLDS, n_lams=4).fit(X, Y)
    for given in (frame, sparse.csc_matrix(X)):
        found = hjrun.Regressor(cv=labels, n_lams=4).fit(given, Y)
        assert found.predict(given) == pytest.approx(expected.predict(X))
    with pytest.raises(ValueError, match="feature names"):
        hjrun.Regressor().fit(frame, Y).predict(frame.iloc[:, ::-1])


def test_counts_and_survival_times():
    counts = np.random.default_rng(1).poisson(np.exp(0.3 * X[:, 0]))
    theirs = linear_model.PoissonRegressor(alpha=2 / 80, tol=1e-10).fit(X, counts)
    ours = hjrun.Regressor("poisson", "ridge", 2).fit(X, counts)
    assert ours.predict(X) == pytest.approx(theirs.predict(X), rel=1e-5)
    survival = np.column_stack([np.exp(-Y), np.arange(80) % 3 > 0])
    assert hjrun.Regressor("cox", cv=3, n_lams=4).fit(X, survival).score(X, survival) > 0.8


@pytest.mark.parametrize(("loss", "power"), [(hjrun.losses.tweedie(power=1.3), 1.3), ("gamma", 2)])
def test_amounts_with_an_exposure(loss, power):
    rng = np.random.default_rng(2)
    exposure, rates = rng.uniform(0.5, 2, 80), rng.gamma(2, np.exp(0.3 * X[:, 0]))
    rates *= (power == 2) | (rng.random(80) < 0.7)
    # An offset of log(exposure) is a fit to the rates, with these weights.
    weights = exposure ** (2 - power)
    theirs = linear_model.TweedieRegressor(power=power, alpha=2 / weights.sum(), tol=1e-10)
    expected = exposure * theirs.fit(X, rates, weights).predict(X)
    ours = hjrun.Regressor(loss, "ridge", 2).fit(X, exposure * rates, offset=np.log(exposure))
    assert ours.predict(X, np.log(exposure)) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(hjrun.InputError, match="fitted with an offset"):
        ours.predict(X)
    ours.set_params(lam=[1e12], cv=FOLDS, metric="deviance").fit(X, rates)
    means = (np.full(20, rates[train].mean()) for train, _ in FOLDS.split(X))
    deviance = mean_tweedie_deviance(rates, np.concatenate(list(means)), power=power)
    assert ours.cv_mean_ == pytest.approx([deviance], rel=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
def test_a_classifiers_offset_takes_the_place_of_a_coefficient(classes):
    y = np.digitize(Y + 2 * np.random.default_rng(3).standard_normal(80), [1, 3][: classes - 1])
    whole = hjrun.Classifier(penalty="ridge").fit(X[:, :3], y)
    offset = np.squeeze(np.outer(X[:, 0], whole.coef_[:, 0]))
    rest = hjrun.Classifier(penalty="ridge").fit(X[:, 1:3], y, offset=offset)
    expected = whole.predict_proba(X[:, :3])
    assert rest.predict_proba(X[:, 1:3], offset) == pytest.approx(expected, abs=1e-4)
    assert rest.score(X[:, 1:3], y, offset=offset) == whole.score(X[:, :3], y)
    if classes > 2:
        with pytest.raises(hjrun.InputError, match="cancels"):
            rest.fit(X, y, offset=X[:, 0])


def test_scikit_learn_is_needed_only_by_the_estimators():
    code = """
import sys
sys.modules["sklearn"] = None
from hjrun import *
import hjrun.cli.single
hjrun.Regressor
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "line 6" in error and ".[sklearn]" in error
