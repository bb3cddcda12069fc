"""What cross-validation must never choose in silence."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import gammaln, xlogy
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, PredefinedSplit, cross_validate

from hjrun import Classifier, InputError, Regressor, penalties
from hjrun.terms import catalogue

pytestmark = pytest.mark.filterwarnings("ignore:The best weight")
RNG = np.random.default_rng(0)
X, FOLDS = RNG.standard_normal((60, 3)), np.arange(60) % 3
Y = X[:, 0] + RNG.standard_normal(60)
COUNTS = RNG.poisson(np.exp(4 + 0.2 * X[:, 0]))


def test_no_part_that_depends_on_y_alone_reaches_the_standard_error():
    def fitted(loss, metric="loss"):
        return Regressor(loss, lam=[300, 30], cv=FOLDS, metric=metric).fit(X, COUNTS)

    half = fitted("poisson", "deviance").cv_se_ / 2
    assert fitted("poisson").cv_se_ == pytest.approx(half)
    own = fitted(lambda z, y: np.exp(z) - y * z + gammaln(y + 1) + y)
    assert own.cv_se_ == pytest.approx(half, rel=1e-2)


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda z, y: np.abs(z - 3 * y - 0.1) + y**2, lambda y: y**2),
        (lambda z, y: z - y * np.log(z), lambda y: y - xlogy(y, y)),
        (lambda z, y: z - y * z, lambda y: np.minimum(0, y - y**2)),
    ],
    ids=["kinked", "half of the line", "unbounded"],
)
def test_the_least_value_of_ones_own_loss(function, least):
    y = np.array([0, 0.5, 7, 1e5])
    found = catalogue.loss("custom", function=function).least(y)
    assert found == pytest.approx(least(y), abs=1e-9)


def test_one_split_has_no_standard_error():
    split = PredefinedSplit(np.where(FOLDS, -1, 0))
    assert Regressor(cv=split, n_lams=4).fit(X, Y).coef_[0] > 0.5
    with pytest.raises(InputError, match="one split"):
        Regressor(cv=split, rule="1se").fit(X, Y)


def test_a_fold_that_fails_at_every_weight_is_refused(hjrun):
    rare = np.isin(np.arange(60), [*np.flatnonzero(Y > 0)[:6], np.flatnonzero(Y < 0)[0]])
    model = Classifier(penalty=penalties.l1(weights=[0, 1, 1, 1]), cv=FOLDS, n_lams=2)
    with pytest.raises(InputError, match=r"none can be chosen.*unbounded"):
        model.fit(np.c_[rare, X], Y > 0)
    pd.DataFrame({"rare": rare, "a": X[:, 0], "y": Y > 0, "fold": FOLDS}).to_csv("t.csv")
    keys = "loss=logistic penalty=l1 penalty.l1.weights=[0,1] data.X=t.csv data.target=y"
    run = hjrun(*keys.split(), "data.intercept=true", "cv.folds=fold", "path.n=2")
    assert run.code == 2 and "none can be chosen" in run.err and "cv" not in run.summary


def test_folds_that_do_not_converge_give_scikit_learns_warning():
    with pytest.warns(ConvergenceWarning) as caught:
        Regressor(penalty="fused", cv=FOLDS, lam=[1.0], max_iter=1).fit(X, Y)
    assert any(w.category is ConvergenceWarning and "In fold" in str(w.message) for w in caught)


def test_cox_takes_the_grouped_likelihood_where_a_fold_has_no_event(hjrun):
    y = np.c_[np.exp(-Y), FOLDS > 0]
    with pytest.warns(UserWarning, match="grouped"):
        model = Regressor("cox", cv=FOLDS, n_lams=3).fit(X, y)
    asked = Regressor("cox", cv=FOLDS, n_lams=3, metric="deviance").fit(X, y)
    assert (model.cv_mean_ == asked.cv_mean_).all() and model.coef_[0] > 0.5
    pd.DataFrame(np.c_[X, y, FOLDS], columns=[*"abc", "time", "event", "fold"]).to_csv("t.csv")
    keys = "loss=cox penalty=l1 data.X=t.csv data.target=[time,event] cv.folds=fold path.n=3"
    run = hjrun(*keys.split())
    assert "grouped" in run.out and run.summary["cv"]["metric"] == "deviance"
    assert run.summary["cv"]["mean"] == pytest.approx(asked.cv_mean_.min())


def test_cox_scores_only_a_y_that_it_could_fit():
    time, event = np.exp(-Y), FOLDS > 0
    named = np.rec.fromarrays([event, time], names="status,days")
    model = Regressor("cox").fit(X, named)
    assert model.score(X, named) == model.score(X, np.c_[time, event]) > 0.6
    for wrong in (np.c_[time, event + 1], np.c_[event, time], time, named[:9]):
        with pytest.raises(ValueError, match=r"event|inconsistent"):
            model.score(X, wrong)


def test_a_refit_without_cv_forgets_the_grid():
    model = Regressor(cv=3, n_lams=2).fit(X, Y).set_params(cv=None).fit(X, Y)
    assert not [name for name in vars(model) if name.startswith(("lams_", "cv_"))]


@pytest.mark.parametrize("inner", [GroupKFold(2), 2])
def test_groups_are_routed_only_to_a_splitter_that_takes_them(inner):
    model, groups = Regressor(cv=inner, n_lams=2), {"groups": np.arange(60) // 5}
    with sklearn.config_context(enable_metadata_routing=True):
        model = model.set_fit_request(groups=False) if inner == 2 else model
        assert cross_validate(model, X, Y, cv=GroupKFold(2), params=groups)["test_score"].min() > 0


def test_a_class_of_weight_zero_is_left_out_and_a_common_offset_is_doubted(hjrun):
    classes = np.digitize(Y, [-0.5, 0.5])
    pd.DataFrame({"a": X[:, 0], "o": X[:, 1], "y": classes, "w": classes != 1}).to_csv("t.csv")
    keys = [
        "penalty=ridge",
        "data.X=t.csv",
        "data.target=y",
        "data.weights=w",
        "data.intercept=true",
    ]
    run = hjrun("loss=multinomial", "data.offset=o", *keys)
    theirs = LogisticRegression(C=2, tol=1e-10).fit(X[classes != 1, :1], classes[classes != 1])
    assert run.summary["data"]["classes"] == ["0", "2"] and "data.offset has no effect" in run.err
    assert np.diff(run.solution) == pytest.approx(theirs.coef_, abs=1e-4)
    run = hjrun("loss=logistic", "data.positive=1", *keys)
    assert "every row of '1' has weight 0" in run.err
