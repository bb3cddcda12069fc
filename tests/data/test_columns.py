"""Categories, missing values, classes, and the columns that are no predictors."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

STUDY = ("data.X=study.csv", "data.target=outcome")


@pytest.fixture
def study(X, y, write):
    """Saves the study with more columns, and returns it."""

    def save(**columns):
        table = X.assign(**{"outcome": y} | columns)
        write("study.csv", table.to_csv(index=False))
        return table

    return save


def dummies(table):
    return pd.get_dummies(table, prefix_sep="=", drop_first=True, dtype=float)


def test_words_become_indicators(read, study):
    expected = dummies(
        study(site=["b", "None", "c"] * 4, sex=["F", "M"] * 6).drop(columns="outcome")
    )
    data = read(*STUDY)
    assert data.columns == list(expected.columns)
    assert_array_equal(data.X, expected)
    assert data.levels == {"site": ["None", "b", "c"], "sex": ["F", "M"]}
    assert any("reference level 'F'" in note for note in data.notes)


def test_codes_are_sorted_by_value(read, study):
    study(ward=["10", "2", "2", "9"] * 3)
    data = read(*STUDY, "data.categorical=ward")
    assert data.columns[4:] == ["ward=9", "ward=10"]
    assert data.X[:4, 4:].tolist() == [[0, 1], [0, 0], [0, 0], [1, 0]]


def test_a_category_is_one_group(read, study, write):
    study(site=["a", "b", "c"] * 4, arm=list("xxyyzz") * 2)
    groups = read(*STUDY, groups=True).groups
    assert [list(g) for g in groups.values()] == [[0], [1], [2], [3], [4, 5], [6, 7]]
    write("groups.json", json.dumps({"both": ["age", "arm"]}))
    groups = read(*STUDY, "data.groups=groups.json").groups
    assert {name: list(g) for name, g in groups.items()} == {"both": [0, 6, 7], "site": [4, 5]}


def test_names_that_look_alike_get_a_note(read, study, write):
    study(site=["New York", "new york.", "Rome", "Ｒome"] * 3)
    write("groups.csv", "group,column\nbody fat,age\nBody_fat,dose\n")
    notes = " ".join(read(*STUDY, "data.groups=groups.csv").notes)
    assert "'New York', 'new york.', which differ" in notes
    assert "'Rome', 'Ｒome', which differ" in notes
    assert "'body fat', 'Body_fat', which differ" in notes


def test_a_table_of_words_alone(read, write):
    write("all.csv", "cap,odour,edible\n" + "flat,none,yes\nbell,foul,no\nflat,foul,no\n" * 2)
    data = read("data.X=all.csv", "data.target=edible", response="binary")
    assert data.columns == ["cap=flat", "odour=none"]
    assert np.c_[data.X, data.y][:3].tolist() == [[1, 1, 1], [0, 0, 0], [1, 0, 0]]


def test_one_error_lists_every_fault_and_its_command_works(hjrun, refuse, study, X):
    table = study(
        lab=["<LOD", *range(9), 'it\'s "$x"\\', 4],
        remark=[f"note {i}" for i in (0, *range(11))],
        dose=X["dose"].mask(X.index == 5),
        strength=["5 mg", "10 mg"] * 6,
    )
    message = refuse(*STUDY, "data.drop=income")
    for words in ("'<LOD'", "in row 12", "too many for a category", "1 in 'dose'", "'5 mg'"):
        assert words in message
    program, *words = shlex.split(message.splitlines()[-1].removeprefix("Run: "))
    run = hjrun(*(word for word in words if not word.startswith("hydra.")))
    assert (program, run.code) == ("hjrun", 0), run.err
    assert run.summary["data"]["shape"] == [len(table) - 3, 5]


def test_drop_leaves_out_rows_and_the_levels_that_only_they_had(mended, study, X, y):
    table = study(site=["a", *"bc" * 5, None], outcome=y.mask(y.index == 0), w=range(12))
    error, data = mended(*STUDY, "data.weights=w")
    assert "1 in 'site', 1 in 'outcome'" in error.cause
    table = table.dropna()
    assert_array_equal(data.X, dummies(table.drop(columns=["outcome", "w"])))
    assert_array_equal(np.c_[data.y, data.weights], table[["outcome", "w"]])
    assert any("left out 2 rows of 12" in note for note in data.notes)


@pytest.mark.parametrize("form", ["csv", "npy", "npz"])
def test_means_come_from_the_training_rows_alone(form, read, write, X, y):
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
    write("X.csv", X.to_csv(index=False))
    np.save("X.npy", X)
    sparse.save_npz("X.npz", sparse.csr_array(X.values))
    np.save("y.npy", y)
    data = read(f"data.X=X.{form}", "data.y=y.npy", "data.missing=mean")
    assert sparse.issparse(data.X) == (form == "npz")
    assert_allclose(data.X @ np.eye(4), X.fillna(X.mean()))
    train, test = np.arange(8), np.array([11, 9, 8, 10])
    held_out = data.refilled(train).take(test)
    assert_allclose(held_out.X @ np.eye(4), X.fillna(X[:8].mean()).iloc[test])
    assert {*zip(*held_out.gaps, strict=True)} == {*map(tuple, np.argwhere(X.iloc[test].isna()))}
    assert_allclose(data.X @ np.eye(4), X.fillna(X.mean()))


def test_markers(read, study, X):
    table = study(age=X["age"].mask(X.index < 2, -999.0), site=["?!", *"ab" * 5, "?!"])
    assert "data.na=-999 " in read(*STUDY).warnings[0]
    data = read(*STUDY, "data.na=[-999,'?!']", "data.missing=drop")
    assert_array_equal(data.y, table["outcome"][2:-1])
    assert not data.warnings


@pytest.mark.parametrize("column", [[0] * 6 + [100, 101] * 3, [99, 99, *range(50, 100, 5)]])
def test_zeros_and_honest_extremes_are_no_markers(column, read, study):
    study(score=column)
    assert not read(*STUDY).warnings


@pytest.mark.parametrize(
    ("labels", "keys", "classes", "ones"),
    [
        (["yes", "no", "no"], [], ["no", "yes"], [1, 0, 0]),
        ([10, 2, 2], [], ["2", "10"], [1, 0, 0]),
        (["+1", "-1", "1"], [], ["-1", "+1"], [1, 0, 1]),
        ([True, False, False], ["data.positive=false"], ["True", "False"], [0, 1, 1]),
        (["ill", "well", "dead"], ["data.positive=ILL"], ["not ill", "ill"], [1, 0, 0]),
    ],
)
def test_two_classes(labels, keys, classes, ones, read, study):
    study(outcome=labels * 4)
    data = read(*STUDY, *keys, response="binary")
    assert (data.classes, data.y.tolist()) == (classes, ones * 4)


@pytest.mark.parametrize("header", ["kind\n", ""])
def test_classes_in_a_file_of_their_own(header, read, write, X):
    np.save("X.npy", X)
    write("y.csv", header + "not spam\nspam\nnot sure\n" * 4)
    data = read("data.X=X.npy", "data.y=y.csv", response="classes")
    assert (data.classes, data.y.tolist()) == (["not spam", "not sure", "spam"], [0, 2, 1] * 4)


@pytest.mark.parametrize("events", [[1, 0], [2, 1], ["dead", "living"]])
def test_survival(events, read, study, X):
    study(outcome=events * 6, months=range(12))
    data = read("data.X=study.csv", "data.target=[months,outcome]", response="survival")
    assert_array_equal(data.y, np.c_[range(12), [1, 0] * 6])
    assert_array_equal(data.X, X)


@pytest.mark.parametrize(
    ("outcome", "words", "response", "expected"),
    [
        (["a"] * 12, [], "binary", "always 'a'"),
        (list("abc") * 4, [], "binary", "loss=multinomial"),
        (list("ab") * 6, [], "numbers", "loss=logistic"),
        (list("ab") * 6, ["data.positive=c"], "binary", "no row has data.positive='c'"),
        (np.arange(12) / 7, [], "classes", "too many to be classes"),
        ([0] * 12, ["data.target=[dose,outcome]"], "survival", "no events"),
        (list("ab") * 6, ["data.target=[dose,outcome]"], "survival", "Set data.positive"),
        ([0, 1] * 6, [], "survival", "data.target=[time,event]"),
        (range(12), ["data.weights=age"], "numbers", "a weight is negative"),
        (range(12), ["data.offset=dos"], "numbers", "Did you mean 'dose'"),
        (range(12), ["data.offset=studi.csv"], "numbers", "Did you mean 'study.csv'"),
        (range(12), ["data.missing=fill"], "numbers", "error, drop, mean"),
    ],
)
def test_refusals(outcome, words, response, expected, fails, study):
    study(outcome=outcome)
    assert expected in fails(*STUDY, *words, response=response)


def test_weights_offsets_and_folds_follow_their_rows(read, write, X, y):
    ids = pd.Index([f"P{i}" for i in range(12)], name="id")
    sides = pd.DataFrame({"w": np.arange(12) + 0.5, "o": y.values / 3, "f": list("bca") * 4}, ids)
    write("X.csv", X.mask(X.iloc[3, 0] == X).set_axis(ids).assign(f=sides["f"]).to_csv())
    write("y.csv", sides[["w"]].assign(outcome=y.values)[::-1].to_csv())
    write("o.csv", sides["o"].sample(frac=1, random_state=0).to_csv())
    words = ["data.X=X.csv", "data.y=y.csv", "data.missing=drop"]
    data = read(*words, "data.weights=w", "data.offset=o.csv", folds="f")
    kept = X.index != 3
    assert_array_equal(np.c_[data.X, data.y], X.assign(y=y)[kept])
    assert_allclose(np.c_[data.weights, data.offset], sides[["w", "o"]][kept], rtol=1e-15)
    assert data.folds.tolist() == [1, 2, 0, 2, 0] + [1, 2, 0] * 2


def test_the_digest_covers_weights_offsets_and_folds(read, study):
    np.save("side.npy", np.arange(len(study())) % 3)
    runs = [
        read(*STUDY, *words) for words in ([], ["data.weights=side.npy"], ["data.offset=side.npy"])
    ]
    runs.append(read(*STUDY, folds="side.npy"))
    assert len({data.digest() for data in runs}) == 4
