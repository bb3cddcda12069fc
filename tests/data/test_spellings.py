"""A label is its text in every format, and two spellings are never merged in silence."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from hjrun.data.coding import Coding, read_new
from hjrun.data.config import DataConfig
from hjrun.data.load import load
from hjrun.data.tables import reading
from hjrun.errors import InputError
from hjrun.terms import catalogue
from hjrun.terms.loss.response import encode

LONG = ("9007199254740992", "9007199254740993")  # Equal as floats.
EQUAL = [("0117", "117"), ("1", "1.0"), ("1000", "1e3"), ("TRUE", "true"), ("1.1", "1.10")]
FORMATS = ["csv", "large csv", "xlsx", "parquet", "feather", "stata"]


@pytest.fixture
def save(write, monkeypatch):
    """Saves columns in one of FORMATS, and returns the file's name."""

    def call(form, **columns):
        table = pd.DataFrame(columns)
        if form == "large csv":
            monkeypatch.setattr(reading, "BULK_BYTES", 0)
            monkeypatch.setattr(reading, "HEAD_BYTES", 0)
        name = f"table.{form.split()[-1]}"
        writer = {"xlsx": "excel", "large csv": "csv"}.get(form, form)
        options = {"stata": {"write_index": False}, "feather": {}}.get(form, {"index": False})
        getattr(table, f"to_{writer}")(name, **options)
        return name

    return call


def trained(file, response="numbers", **keys):
    config = DataConfig(X=file, target="y", **keys)
    coding = Coding.of(load(config, "regression", False, response), config)
    return Coding(**json.loads(json.dumps(asdict(coding))))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("pair", [*EQUAL, LONG])
def test_spellings_stay_apart_as_levels_classes_and_folds(pair, form, save, read):
    labels = ["-5", *pair]
    file = save(form, x=np.arange(30) / 7, code=labels * 10, fold=labels * 10, y=labels * 10)
    words = (f"data.X={file}", "data.target=y", "data.categorical=code")
    data = read(*words, response="classes", folds="fold")
    assert data.levels["code"] == data.classes == labels
    assert data.y.tolist() == data.folds.tolist() == [0, 1, 2] * 10
    assert len(data.warnings) == (0 if pair == LONG else 3)
    new = read_new(DataConfig(X=file), trained(file, "classes", categorical="code", drop="fold"))
    assert np.c_[new.X[:3, 1:], new.y[:3]].tolist() == [[0, 0, 0], [1, 0, 1], [0, 1, 2]]
    assert not new.warnings


@pytest.mark.parametrize("form", ["parquet", "feather"])
def test_long_codes_beside_a_null(form, read, write):
    import pyarrow as pa
    from pyarrow import feather, parquet

    table = pa.table({"code": [*map(int, LONG), None] * 3, "y": np.arange(9.0)})
    {"parquet": parquet.write_table, "feather": feather.write_feather}[form](table, "table")
    data = read("data.X=table", "data.target=y", "data.categorical=code", "data.missing=drop")
    assert data.levels["code"] == list(LONG)


def test_a_number_in_a_workbook_is_the_same_label_as_in_text(save):
    columns = {"dose": [0.125, 0.25] * 3, "y": range(6)}
    coding = trained(save("xlsx", **columns), categorical="dose")
    assert coding.levels == {"dose": ["0.125", "0.25"]}
    assert not read_new(DataConfig(X=save("csv", **columns)), coding).warnings


def test_labels_that_can_only_be_numbers_get_a_warning(read, write):
    np.save("X.npy", np.eye(6))
    np.save("y.npy", np.array([*map(int, LONG), 5] * 2))
    write("y.csv", "0117,117,5,0117,117,5\n")
    for file in ("y.npy", "y.csv"):
        data = read("data.X=X.npy", f"data.y={file}", response="classes")
        assert "save them as a column" in data.warnings[0]


@pytest.mark.parametrize(
    ("known", "new"), [("117", "0117"), ("0117", "117"), ("1000", "1e3"), ("1.1", "1.10"), LONG]
)
def test_another_code_is_unknown_but_to_a_model_that_merged_them(known, new, save):
    coding = trained(save("csv", code=["-5", known] * 3, y=range(6)), categorical="code")
    config = DataConfig(X=save("csv", code=[new, "-5"], y=[1.5, 2.5]))
    with pytest.raises(InputError, match=f"had no category '{new}'"):
        read_new(config, coding)
    older = {key: value for key, value in asdict(coding).items() if key != "labels_by_value"}
    data = read_new(config, Coding(**older))
    assert data.X.tolist() == [[1], [0]]
    assert f"read '{new}' as '{known}'" in data.warnings[0]


@pytest.mark.parametrize(("known", "new"), [("3", "3.0"), ("True", "TRUE"), ("+1", "1")])
def test_a_whole_number_that_a_program_respelt_is_matched_with_a_warning(known, new, save):
    labels = ["-5", known] * 3
    coding = trained(save("csv", code=labels, y=labels), "binary", categorical="code")
    data = read_new(DataConfig(X=save("csv", code=[new, "-5"], y=[new, "-5"])), coding)
    assert np.c_[data.X, data.y].tolist() == [[1, 1], [0, 0]]
    assert [f"read '{new}' as '{known}'" in warning for warning in data.warnings] == [True] * 2


def test_the_usual_codes_of_two_classes_are_merged_with_a_warning(save, read):
    file = save("csv", x=np.arange(8) / 7, y=["1.0", "0", "1", "0.0"] * 2)
    data = read(f"data.X={file}", "data.target=y", response="binary")
    assert (data.classes, data.y.tolist()) == (["0", "1.0"], [1, 0] * 4)
    assert "by their values, as '0', '1.0'" in data.warnings[0]


def test_the_positive_class_and_a_marker_name_one_spelling(save, read, mended, fails):
    file = save("csv", x=np.arange(12) / 7, y=["0117", "117", "1.1", "1.10"] * 3)
    words = (f"data.X={file}", "data.target=y")
    for k, label in enumerate(["0117", "117", "'1.1'", "'1.10'"]):
        assert read(*words, f"data.positive={label}").y[:4].tolist() == np.eye(4)[k].tolist()
    assert "could be any of '1.1', '1.10'" in fails(*words, "data.positive=1.10")
    assert mended(*words, "data.na=117", response="classes")[1].classes == ["1.1", "1.10", "0117"]


def test_the_positive_class_in_python():
    logistic, y = catalogue.loss("logistic"), np.arange(3.0)
    assert encode(logistic, y, ["0117", "117", "5"], 117)[0].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="could be any of 0117, 117"):
        encode(logistic, y, ["0117", "117", "5"], 117.0)
    with pytest.raises(InputError, match="which no row has"):
        encode(logistic, y, [LONG[0], "5", "6"], int(LONG[1]))


@pytest.mark.parametrize("key", ["id", "SEQN"])
def test_row_names_are_matched_by_text_where_a_file_has_two_spellings(key, read, write):
    write("X.csv", f"{key},a\n0117,1.5\n117,2.5\n5,4\n")
    write("y.csv", f"{key},y\n117,5\n5,8\n0117,3\n")
    data = read("data.X=X.csv", "data.y=y.csv")
    assert (np.c_[data.X, data.y].tolist(), data.warnings) == ([[1.5, 3], [2.5, 5], [4, 8]], [])


def test_row_names_that_are_matched_by_value_get_a_warning(read, write):
    write("X.csv", "id,a\n007,1.5\n8,2.5\n")
    write("y.csv", "id,y\n8,5\n7,3\n")
    assert "its '7' with '007'" in read("data.X=X.csv", "data.y=y.csv").warnings[0]


@pytest.mark.parametrize("form", FORMATS)
def test_na_can_be_a_label(form, save, read, fails):
    labels = ["NA", "EU", "null", "NA", "unknown", ""]
    file = save(form, region=labels * 5, x=np.arange(30) / 7, y=["NA", "EU", "AS"] * 10)
    assert "data.default_na=false" in fails(f"data.X={file}", "data.target=y", response="classes")
    coding = trained(file, "classes", default_na=False, na="unknown", missing="drop")
    assert (coding.levels["region"], coding.classes) == (["EU", "NA", "null"], ["AS", "EU", "NA"])
    new = read_new(DataConfig(X=file), coding)
    assert np.c_[new.X[:, :2], new.y].tolist() == [[1, 0, 2], [0, 0, 1], [0, 1, 0], [1, 0, 2]] * 5


@pytest.mark.parametrize("form", ["csv", "large csv"])
@pytest.mark.parametrize("word", ["NA", "nan"])
def test_without_the_default_markers_na_is_no_number(word, form, save, mended):
    file = save(form, x=[*range(5, 33), word, ""], y=np.arange(30) / 7)
    words = (f"data.X={file}", "data.target=y", "data.default_na=false", "data.missing=drop")
    error, data = mended(*words)
    assert f"'{word}' is not a number" in error.cause
    assert data.X.ravel().tolist() == list(range(5, 33))


def test_a_label_that_is_read_as_missing_gets_a_note(save, read):
    file = save("csv", region=["NA", "EU", "AS"] * 4, y=range(12))
    note = read(f"data.X={file}", "data.target=y", "data.missing=drop").notes[0]
    assert "'NA' in column 1 ('region') as missing. data.default_na=false" in note
