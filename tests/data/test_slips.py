"""Ordinary slips in a table give the right values, a warning or an error, and never a misread."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

FILES = ("data.X=X.csv", "data.y=y.csv")


@pytest.mark.parametrize(
    ("X", "y"),
    [
        ("SEQN,a\n101.0,1.5\n102.0,2.5\n103.0,4\n", "SEQN,y\n103.0,8\n101.0,3\n102.0,5\n"),
        ("a,SEQN\n1.5,101\n2.5,102\n4,103\n", "y,seqn\n8,103.0\n3,101.0\n5,102.0\n"),
        ("a,Rec No\n1.5,007\n2.5,008\n4,100000\n", "rec_no,y\n1e+05,8\n7,3\n8,5\n"),
        ("a,SEQN\n1.5,101\n2.5,102\n4,103\n", "id,y\n103,8\n101,3\n102,5\n"),
        ("depth,a\n0.5,1.5\n0.7,2.5\n0.9,4\n", "depth,y\n0.9,8\n0.5,3\n0.7,5\n"),
    ],
)
def test_rows_are_matched_by_a_key_however_it_stands(X, y, read, write):
    write("X.csv", X)
    write("y.csv", y)
    data = read(*FILES, "data.target=y")
    assert np.c_[data.X, data.y].tolist() == [[1.5, 3], [2.5, 5], [4, 8]]


def test_files_with_different_rows_can_be_joined(mended, write):
    write("X.csv", "id,a\nA,1\nB,2\nC,3\nD,4\n")
    write("y.csv", "id,y\nE,9\nD,8\nA,2\nC,6\n")
    assert mended(*FILES)[1].y.tolist() == [2, 6, 8]


@pytest.mark.parametrize("foot", ["Total,,12\n", ",total,12\n", "Sum,,12\nMean,,3\n"])
@pytest.mark.parametrize("keys", [[], ["data.drop=[1,2]"], ["data.row_names=false"]])
def test_a_summary_row_is_refused_whichever_columns_are_used(foot, keys, mended, write):
    write("y.csv", "Year,Shop,Sales\n2001,a,3\n2002,a,4\n2003,a,1\n2004,a,4\n" + foot)
    error, data = mended("data.y=y.csv", "data.target=Sales", *keys, layout="signal")
    assert "looks like a summary" in error.cause
    assert data.y.tolist() == [3, 4, 1, 4]


def test_a_total_under_another_name_gets_a_warning(read, write):
    write("y.csv", "shop,sales\nA,3\nB,4.5\nC,1\nD,2\nAll shops,10.5\n")
    assert "row 6 is the sum" in read("data.y=y.csv", layout="signal").warnings[0]
    assert not read("data.y=y.csv", "data.skip=[6]", layout="signal").warnings


@pytest.mark.parametrize("names", [np.arange(6) * 40 + 850.5, [2100, 1800, 1750, 900, 411, 400]])
def test_a_header_of_wavelengths(names, mended, write):
    values = np.random.default_rng(0).random((7, 7)).round(3)
    np.savetxt("X.csv", values[:, 1:], "%g", ",", header=",".join(map(str, names)), comments="")
    np.savetxt("y.csv", values[:, 0], "%g", header="0", comments="")
    error, data = mended(*FILES)
    assert "data.header" in error.cause
    assert_array_equal(np.c_[data.y, data.X], values)


def test_a_zero_above_whole_numbers_gets_a_note(read, write):
    write("y.csv", "0\n3\n5\n4\n")
    data = read("data.y=y.csv", layout="signal")
    assert "data.header=true" in data.notes[0]


def test_a_title_above_two_whole_numbers(read, fails, write):
    write("y.csv", "Annual flow\n1871,1100\n1872,1250\n1873,940\n")
    data = read("data.y=y.csv", layout="signal")
    assert (data.rows[0], data.y.tolist()) == ("1871", [1100, 1250, 940])
    write("y.csv", "Flow\n10,11\n20,12\n30,94\n40,13\n50,17\n")
    assert "data.decimal=point" in fails("data.y=y.csv", layout="signal")
    assert read("data.y=y.csv", "data.decimal=point", layout="signal").y[2] == 94


def test_comments_that_start_with_a_percent_sign(read, write):
    write("y.txt", "% Made up\n% mean 8.5\n% From 120 places in all\n1990 1 0.3\n1990 2 -0.2\n")
    assert read("data.y=y.txt", "data.target=3", layout="signal").y.tolist() == [0.3, -0.2]


@pytest.mark.parametrize("name", ["# of rooms", "% of land", "%fat", "% change"])
@pytest.mark.parametrize("title", ["", "Prices\n"])
def test_a_name_keeps_its_mark(name, title, read, write):
    write("all.csv", f"{title}{name},area,price\n3,70.5,200\n2,50.1,150\n4,90.2,310\n")
    assert read("data.X=all.csv", "data.target=price").columns == [name, "area"]


def test_a_formula_that_was_never_calculated(fails, write):
    book = openpyxl.Workbook()
    for row in (["a", "y"], [1.5, "=2*A2"], [2.5, "=2*A3"]):
        book.active.append(row)
    book.save("book.xlsx")
    message = fails("data.X=book.xlsx", "data.target=y", "data.missing=drop")
    assert "row 2, column 2 ('y'): the formula has no saved value" in message


@pytest.mark.parametrize("cell", ["(3.92)", "3.92-", "($3.92)", "$(3.92)", "(12%)"])
@pytest.mark.parametrize("target", ["a", "b"])
def test_a_negative_number_of_an_accountant_is_never_offered_as_missing(cell, target, fails, write):
    write("all.csv", f"a,b\n1.5,2\n2.5,{cell}\n4,1\n3,7\n")
    message = fails("data.X=all.csv", f"data.target={target}", "data.missing=mean")
    assert f"row 3, column 2 ('b'): '{cell}' looks like a negative number" in message
    assert "data.na" not in message


@pytest.mark.parametrize(
    ("name", "numbers", "noted"),
    [
        ("date", [45300, 45294] * 6, True),
        ("VisitDate", [20240103, 20231224] * 6, True),
        ("when", range(45294, 45354, 5), True),
        ("income", [45300, 38000] * 6, False),
        ("updates", [45300, 38000] * 6, False),
        ("day", [3, 5] * 6, False),
    ],
)
def test_dates_that_are_stored_as_numbers_get_a_note(name, numbers, noted, read, write, X, y):
    write("all.csv", X.assign(**{name: numbers, "y": y}).to_csv(index=False))
    notes = read("data.X=all.csv", "data.target=y").notes
    assert [f"look like dates. data.drop={name} " in note for note in notes] == [True] * noted


def test_codes_that_are_read_as_numbers_get_a_warning(read, write, X, y):
    write("padded", X.assign(ward=["117", "0117"] * 6, y=y).to_csv(index=False))
    X.assign(ward=["1", "2"] * 6, y=y).astype({"ward": "category"}).to_parquet("typed")
    for file in ("padded", "typed"):
        (warning,) = read(f"data.X={file}", "data.target=y").warnings
        assert "set data.categorical=ward" in warning
