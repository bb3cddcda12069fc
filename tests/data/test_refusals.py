"""Bad input exits 2, and the message names the file, the row and the column."""

import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

GOOD = "a,b\n1.5,2\n3,4\n5,6\n7,9\n"


@pytest.fixture
def refuse_x(fails, write):
    write("y.csv", "y\n1.5\n2.5\n4\n3\n")
    return lambda name: fails(f"data.X={name}", "data.y=y.csv")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("", "missing"),
        ("NA", "missing"),
        ("nan", "missing"),
        ("#DIV/0!", "missing"),
        ("abc", "not a number"),
        ("12 kg", "not a number"),
        ("-inf", "infinite"),
        ("-1.79e308", "too large"),
    ],
)
def test_bad_cell(cell, cause, refuse_x, write):
    message = refuse_x(write("X.csv", "Title\n\n" + GOOD.replace("4", cell)))
    assert "X.csv (data.X), row 5, column 2 ('b')" in message
    assert cause in message


def test_a_header_that_was_denied_names_that_key(fails, write):
    write("y.csv", "y\n1.5\n2.5\n4\n3\n")
    message = fails(f"data.X={write('X.csv', GOOD)}", "data.y=y.csv", "data.header={y:false}")
    assert 'set data.header="{y:true}"' in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        ("a,b\n", "no row of numbers"),
        (GOOD.replace("3,4", "3,4,5"), "row 3: it has 3 cells"),
        ("1.5\n3,4\n5.5,6\n7.5,9\n", "row 1, column 2: the value is missing"),
        ("P1,,\nP2,3,4\nP3,5,6\nP4,7,9\n", "row 1, column 2: the value is missing"),
        (GOOD + "8,1\n", "has 5 rows and 2 columns"),
        (GOOD.replace("3,4", ","), "Row 3 of X.csv is empty"),
        ("1.5,3,5,7\n2,4,6,9\n", "transposed"),
        ("id,a\nA,1\nB,2\nC,3\nTotal,6\n", "row 5: 'Total' looks like a summary"),
        ("a;b\n1.250;2\n3.500;4\n5;6\n7;9\n", "row 2: '1.250' could be 1.25 or 1250"),
        ("<!DOCTYPE html><p>Sign in</p>", "web page"),
        (gzip.compress(GOOD.encode())[:-12], "cut off"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "old or password-protected Excel"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_bad_table(content, expected, refuse_x, write):
    message = refuse_x(write("X.csv", content))
    assert "X.csv" in message
    assert expected in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (GOOD.replace("4", ""), "X.csv (data.X), row 3, column 2 ('b'): the value is missing"),
        (GOOD.replace("4", "four"), "X.csv (data.X), row 3, column 2 ('b'): 'four' is not a"),
        (GOOD + "8,1\n", "y.csv (data.y) has 4 rows"),
        ("", "X.csv (data.X): the file is empty"),
        (pickle.dumps([1.0]), "X.csv (data.X): this is a pickle"),
    ],
    ids=["missing", "text", "shapes", "empty", "pickle"],
)
def test_the_command_exits_2(content, expected, refuse, write):
    write("X.csv", content)
    write("y.csv", "1.5\n2.5\n4\n3\n")
    assert expected in refuse("data.X=X.csv", "data.y=y.csv")


def test_a_misspelt_file_gets_the_nearest_name(refuse_x, write):
    write("design.csv", GOOD)
    assert "Did you mean 'design.csv'?" in refuse_x("desing.csv")


def test_the_missing_value_that_pandas_writes_in_one_column(fails, write, y):
    write("y.csv", y.mask(y.index == 3).to_csv(index=False))
    message = fails("data.y=y.csv", layout="signal")
    assert "row 5, column 1 ('outcome'): the value is missing" in message


def test_a_zero_above_a_signal_is_in_doubt(fails, read, write, y):
    write("y.csv", y.rename(None).to_csv(index=False))
    assert "data.header=true" in fails("data.y=y.csv", layout="signal")
    assert read("data.y=y.csv", "data.header=true", layout="signal").shape == (12,)


def test_identifiers_that_differ_are_not_paired_by_position(fails, write):
    write("X.csv", "id,a\n1,1.5\n2,3\n3,5\n4,2\n")
    write("y.csv", "id,y\n5,1.5\n2,3\n3,5\n1,2\n")
    assert "row 5: the row name '4' is not in y.csv" in fails("data.X=X.csv", "data.y=y.csv")


def test_nan_in_arrays(refuse_x):
    values = np.eye(4)
    values[2, 1] = np.nan
    np.save("X.npy", values)
    sparse.save_npz("X.npz", sparse.csc_array(values))
    for name in ("X.npy", "X.npz"):
        assert f"{name} (data.X), row 3, column 2: the value is missing" in refuse_x(name)


@pytest.mark.parametrize("weight", ["-1", "nan"])
def test_bad_weight(weight, refuse, write):
    write("all.csv", GOOD)
    assert "problem.lam" in refuse("data.X=all.csv", "data.target=b", f"problem.lam={weight}")


@pytest.mark.parametrize("key", ["data.ignore_unknown=true", "data.sheet=1", "data.label=b"])
def test_a_key_with_no_effect(key, fails, write):
    write("all.csv", GOOD)
    assert key.split("=")[0] in fails("data.X=all.csv", "data.target=b", key)


class LeavesTrace:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded(refuse_x, write):
    objects = np.array([LeavesTrace()], dtype=object)
    np.save("objects.npy", objects)
    np.savez("objects.npz", X=objects)
    np.savez("sparse.npz", format="csr", shape=(4, 1), data=objects)
    write("renamed.npy", pickle.dumps(LeavesTrace()))
    for name in ("objects.npy", "objects.npz", "sparse.npz", "renamed.npy"):
        assert "pickle" in refuse_x(name)
    assert not Path("unpickled").exists()


def declared(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(16)


def test_huge_and_cut_off_arrays(refuse, refuse_x, write):
    write("huge.npy", declared((10**7, 10**7)))
    assert "GB of memory" in refuse("data.X=huge.npy", "data.y=y.csv")
    assert "cut off" in refuse_x(write("short.npy", declared((4, 2))))
    sparse.save_npz("huge.npz", sparse.coo_array(([1.0], ([0], [0])), shape=(4, 10**13)))
    assert "GB of memory" in refuse_x("huge.npz")


def test_an_archive_with_a_password(refuse_x, write):
    np.savez("X.npz", X=np.eye(4))
    content = bytearray(Path("X.npz").read_bytes())
    content[content.index(b"PK\x01\x02") + 8] |= 1  # The flag for encryption.
    assert "password" in refuse_x(write("X.npz", bytes(content)))


def test_sparse_indices_out_of_range(refuse_x):
    parts = {"data": [1.0], "indices": [10**6], "indptr": [0, 1, 1, 1, 1]}
    np.savez("X.npz", format="csr", shape=(4, 2), **parts)
    assert "not a valid SciPy sparse matrix" in refuse_x("X.npz")
