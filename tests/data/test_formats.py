"""The field's formats, large tables and real files give what other readers give."""

import gzip
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from hjrun.data.tables import files, reading
from hjrun.data.tables.bulk import BulkTable
from hjrun.data.tables.source import Source
from hjrun.errors import InputError


@pytest.mark.parametrize(
    "words",
    [["one.svm"], ["zero.svm"], ["both.mat"], ["v4.mat"], ["both.npz"], ["X.mtx", "data.y=y.mtx"]],
    ids=lambda words: words[0],
)
def test_matrices(words, read, write, X, y):
    X = sparse.csr_matrix(X.where(X > 0, 0).values)
    dump_svmlight_file(X, y, "one.svm", zero_based=False, comment="Simulated")
    dump_svmlight_file(X, y, "zero.svm", query_id=range(12))
    io.savemat("both.mat", {"X": X, "y": y.values, "about": "Simulated"})
    io.savemat("v4.mat", {"about": "Simulated", "X": X, "y": y.values}, format="4")
    np.savez("both.npz", X=X.toarray(), y=y)
    io.mmwrite("X.mtx", X)
    io.mmwrite("y.mtx", y.values[:, None])
    write("X.mtx", Path("X.mtx").read_text().encode("utf-16"))
    data = read(f"data.X={words[0]}", *words[1:])
    assert sparse.issparse(data.X) == (words[0] != "both.npz")
    assert_array_equal(data.X @ np.eye(4), X.toarray())
    assert_array_equal(data.y, y)


def test_a_big_endian_matlab_4_file(read, write):
    write("y", struct.pack(">5i2s3d", 1000, 3, 1, 0, 2, b"y", 1.5, 2.5, 4))
    assert read("data.y=y", layout="signal").y.tolist() == [1.5, 2.5, 4]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dense_symmetric_matrix(sign, read, write):
    X = np.arange(9.0).reshape(3, 3)
    io.mmwrite("X.mtx", X + sign * X.T, symmetry="symmetric" if sign > 0 else "skew-symmetric")
    assert_array_equal(read("data.X=X.mtx", f"data.y={write('y', '2 5 3')}").X, X + sign * X.T)


@pytest.mark.parametrize("writer", ["to_stata", "to_parquet", "to_feather"])
def test_frames(writer, mended, write, X, y):
    dose = pd.Categorical(["low", "high", "none"] * 4, ["none", "low", "high"])
    table = X.assign(dose=dose, sex=["F", "M"] * 6, outcome=y.mask(y.index == 2))
    table = table.rename(columns={"größe": "size"}).set_axis([f"P{i}" for i in range(12)])
    getattr(table, writer)("table")
    data = mended("data.X=table", "data.target=outcome")[1]
    expected = pd.get_dummies(table.dropna(), prefix_sep="=", drop_first=True, dtype=float)
    assert_array_equal(data.y, expected.pop("outcome"))
    assert (data.columns, data.rows) == (list(expected.columns), list(expected.index))
    assert_array_equal(data.X, expected)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"$FL2@(#) IBM", "SPSS"),
        (b"HEADER RECORD*******LIBRARY", "SAS"),
        (b"MATLAB 7.3 MAT-file", "version 7.3"),
        (b'[{"a": 1, "y": 2}]', "JSON"),
        (b"PAR1\x15 cut", "Parquet file is damaged"),
        (b"<stata_dta> cut", "Stata file is damaged"),
        (b"MATLAB 5.0 cut", "MATLAB file is damaged"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1\n", "cut off"),
        (b"%%MatrixMarket matrix array real general\n9999999 9999999\n1\n", "GB of memory"),
        (b"%%MatrixMarket matrix array real general\n0 3\n", "the matrix is empty"),
        (b"%%MatrixMarket matrix array real symmetric\n3 1\n1\n2\n3\n", "this is 3 × 1"),
        (b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "2 values, not 3"),
        (b"1 1:2\n1 2:3\n1 1:x\n", "row 3: '1 1:x' is not of LIBSVM's form"),
        (b"1 1:2 99999999999999:1\n", "GB of memory"),
    ],
)
def test_a_format_is_named(content, expected, fails, write):
    assert expected in fails(f"data.X={write('file', content)}", "data.y=file")


def test_an_archive_past_the_limit_is_refused_in_bounded_memory(fails, write, monkeypatch):
    for name, size in (("MAX_BYTES", 2**25), ("UNCHECKED_BYTES", 2**20), ("BLOCK_BYTES", 2**20)):
        monkeypatch.setattr(files, name, size)
    write("big.csv.gz", gzip.compress(b"1,2\n" * 2**18) * 40)
    tracemalloc.start()
    message = fails("data.X=big.csv.gz", "data.target=1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "big.csv.gz (data.X): its content exceeds" in message
    assert peak < 2**23


def long_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(260, 3)), columns=["a", "b", "y"])
    return table.assign(n=rng.integers(9, size=260), site=["x y", "é"] * 130)


def late(text):
    """The long table with this line near its end."""
    return lambda t: "\n".join(np.insert(t.to_csv(index=False).split("\n"), 250, text))


PLAIN = {
    "csv": lambda t: t.to_csv(index=False),
    "index, title and CRLF": lambda t: "Trial\r\n\r\n" + t.to_csv(lineterminator="\r\n") + "\r\n",
    "names": lambda t: t.rename("{:04}".format).to_csv(index_label="id", quoting=1),
    "decimal commas": lambda t: t.to_csv(index=False, sep=";", decimal=","),
    "spaces": lambda t: t.to_csv(index=False, sep=" "),
    "gaps": late("NA,,1,?,"),
    "short row": late("1,2,3"),
    "truth": late("TRUE,2,3,4,é"),
    "word": late("1,oops,3,4,é"),
    "infinity": late("1,-inf,3,4,é"),
}
ODD = {
    "comment": late("# 1,2,3,4,é"),
    "empty line": late(""),
    "empty cells": late(",,,,"),
    "long row": late("1,2,3,4,é,6"),
    "two lines": late('1,2,3,4,"x\ny"'),
    "thousands": late('1,2,3,"1,234",é'),
    "code page": lambda t: t.to_csv(index=False).encode("cp1252"),
}


@pytest.mark.parametrize("form", PLAIN | ODD)
def test_pandas_and_the_careful_reader_agree(form, read, write, monkeypatch, tmp_path):
    def outcome():
        try:
            data = read("data.X=all.csv", "data.target=y", "data.missing=mean")
        except InputError as error:
            return str(error)
        return data.digest(), data.columns, data.rows, data.notes

    write("all.csv", (PLAIN | ODD)[form](long_table()))
    careful = outcome()
    monkeypatch.setattr(reading, "BULK_BYTES", 0)
    assert outcome() == careful
    if form in PLAIN:
        assert isinstance(reading.read_table(Source(tmp_path / "all.csv")), BulkTable)


NO_HEADER = {"header": None, "sep": r"\s+", "comment": "#"}
REAL = {
    "Credit.csv": ("Balance", [], {"index_col": 0, "skipinitialspace": True}),
    "prostate.data": ("lpsa", [], {"index_col": 0, "sep": "\t"}),
    "abalone.csv": (9, [], {"header": None}),
    "auto-mpg.data": (1, ["data.drop=9", "data.missing=drop"], NO_HEADER | {"na_values": "?"}),
}


@pytest.mark.shared
@pytest.mark.parametrize("name", REAL)
def test_real_tables(name, shared, read):
    (target, keys, options), path = REAL[name], shared / "data" / "tables" / name
    table = pd.read_csv(path, **options).dropna()
    if "header" in options:
        table = table.rename(columns=lambda j: f"column {j + 1}")
    y = table.pop(target if isinstance(target, str) else f"column {target}")
    table = table.drop(columns="column 9", errors="ignore")
    table = table.map(lambda cell: cell.strip() if isinstance(cell, str) else cell)
    expected = pd.get_dummies(table, prefix_sep="=", drop_first=True, dtype=float)
    data = read(f"data.X={path}", f"data.target={target}", *keys)
    assert data.shape == expected.shape
    assert_array_equal(data.X, expected[data.columns or data.predictors])
    assert_array_equal(data.y, y)


@pytest.mark.shared
def test_real_signals_and_libsvm(shared, read):
    folder = shared / "data" / "tables"
    co2 = pd.read_csv(folder / "co2_mm_mlo_2015.txt", na_values=-99.99, **NO_HEADER)[3]
    for name, keys, expected in [
        ("DGS10.csv", [], pd.read_csv(folder / "DGS10.csv")["DGS10"]),
        ("co2_mm_mlo_2015.txt", ["data.target=4", "data.na=-99.99"], co2),
    ]:
        data = read(f"data.y={folder / name}", "data.missing=fill", *keys, layout="signal")
        assert_array_equal(np.where(data.weights, data.y, np.nan), expected)
    data = read(f"data.y={folder}/aapl.csv", "data.target=Close", "data.sort=true", layout="signal")
    assert_array_equal(data.y, pd.read_csv(folder / "aapl.csv").sort_values("Date")["Close"])
    X, y = load_svmlight_file(folder / "heart_scale")
    data = read(f"data.X={folder}/heart_scale")
    assert_array_equal(np.c_[data.X.toarray(), data.y], np.c_[X.toarray(), y])
