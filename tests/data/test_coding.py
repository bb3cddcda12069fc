"""New data is coded as the training data was."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from hjrun.data.coding import Coding, read_new
from hjrun.data.config import DataConfig
from hjrun.data.load import load
from hjrun.errors import InputError

TRAIN = "age,site,w,ill\n30,b,1,no\n40,a,2,yes\nNA,c,1,no\n50,a,3,yes\n20,b,1,no\n60,c,1,no\n"


@pytest.fixture
def trained(write):
    def call(content=TRAIN, response="binary", **keys):
        keys = keys or {"target": "ill", "missing": "mean", "weights": "w"}
        config = DataConfig(X=write("train.csv", content), **keys)
        coding = Coding.of(load(config, "regression", False, response), config)
        return Coding(**json.loads(json.dumps(asdict(coding))))

    return call


@pytest.fixture
def new(write):
    return lambda content, coding, **keys: read_new(
        DataConfig(X=write("new.csv", content), **keys), coding
    )


def test_columns_are_matched_by_name_and_gaps_take_the_training_means(trained, new):
    data = new("note,ill,SITE,age,w\nx,yes,c,NA,2\nx,,c,10,1\ny,no,,35,4\n", trained())
    np.testing.assert_allclose(data.X, [[40, 0, 1], [10, 0, 1], [35, 1 / 3, 1 / 3]])
    np.testing.assert_array_equal(data.y, [1, np.nan, 0])
    np.testing.assert_array_equal(data.weights, [2, 1, 4])


def test_one_row_with_no_response(trained, new):
    data = new("site,age\nb,33\n", trained())
    assert data.X.tolist() == [[33, 1, 0]]
    assert data.y is None


def test_rows_that_are_dropped_leave_their_numbers(trained, new):
    data = new("site,age,ill\nb,1,no\na,NA,no\nc,3,yes\n", trained(), missing="drop")
    assert (data.rows, data.y.tolist()) == (["1", "3"], [0, 1])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("site,agee\nb,33\n", "lacks 1 column of the model: 'age'. Did you mean 'agee'"),
        (
            "site,age\nb,33\nd,20\n",
            "row 3, column 1 .'site'.: the training data had no category 'd'",
        ),
        ("site,age\nb,old\na,20\nc,5\n", "'old' is not a number"),
        ("site,age,age\nb,33,34\n", "several columns are named 'age'"),
    ],
)
def test_refusals(content, expected, trained, new):
    with pytest.raises(InputError, match=expected):
        new(content, trained())


def test_an_unknown_response_is_an_error_only_if_it_was_asked_for(trained, new):
    data = new("site,age,ill\nb,33,maybe\n", trained())
    assert data.y is None
    assert "the label 'maybe'" in data.warnings[0]
    with pytest.raises(InputError, match="the label 'maybe'"):
        new("site,age,ill\nb,33,maybe\n", trained(), target="ill")


def test_an_offset_is_needed_again(trained, new):
    coding = trained(target="ill", missing="drop", offset="w")
    assert new("site,age,w\nb,33,7\n", coding).offset.tolist() == [7]
    with pytest.raises(InputError, match="offset, the column 'w'"):
        new("site,age\nb,33\n", coding)


def test_a_table_with_no_header_is_matched_by_position(trained, new):
    coding = trained("9,M,1.5\n8,F,2.5\n6,M,4.5\n7,F,3.5\n", "numbers", target=1)
    whole, bare = new("5,M,0.5\n3,F,1.5\n", coding), new("M,0.5\nF,1.5\n", coding)
    assert whole.X.tolist() == bare.X.tolist() == [[1, 0.5], [0, 1.5]]
    assert (whole.y.tolist(), bare.y) == ([5, 3], None)


def test_names_alone_are_enough(new):
    assert new("b,c,a\n1.5,2,3\n", Coding(predictors=["a", "b"])).X.tolist() == [[3, 1.5]]


def test_a_response_in_its_own_file_follows_the_names(trained, new, write):
    write("y.csv", pd.Series({"q": "no", "p": "yes"}, name="ill").to_csv(index_label="id"))
    assert new("id,site,age\np,b,1\nq,a,2\n", trained(), y="y.csv").y.tolist() == [1, 0]


@pytest.mark.parametrize("first", [0, 1])
def test_a_libsvm_file_may_use_fewer_columns(first, trained, new):
    coding = trained(f"+1 {first}:2 {first + 2}:1\n-1 {first + 1}:3\n", missing="error")
    data = new(f"-1 {first + 1}:5\n", coding)
    assert (data.X.toarray().tolist(), data.y.tolist()) == ([[0, 5, 0]], [0])
    with pytest.raises(InputError, match="beyond the model's 3 columns"):
        new("1 4:1\n", coding)


def test_gaps_are_counted_by_column_and_an_empty_column_gets_a_warning(trained, new):
    data = new("site,age\nb,33\n,20\na,41\n", trained())
    assert "1 in 'site'" in data.notes[-1] and not data.warnings
    (warning,) = new("site,age,ill\n,33,no\n,20,no\n,41,no\n", trained()).warnings
    assert "3 in 'site'" in warning


def test_a_row_with_no_predictor_is_named(trained, new):
    content = "site,age\n,-\nb,33\nc,20\na,41\n"
    assert "no predictor has a value in row 2," in new(content, trained()).warnings[0]
    assert not new(content, trained(), skip=[2]).warnings
