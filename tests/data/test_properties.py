"""Seeded property tests: a reader gives the numbers that were saved, or a clear error."""

import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import sparse

from hjrun.data.config import DataConfig
from hjrun.data.load import load
from hjrun.data.tables.numerals import parse
from hjrun.errors import InputError

NAMES = ["age", "größe", "weight (kg)", "a,b", "p;q", "1007_s_at", 'say "x"', "Na", "Q1 2024"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, p = draw(st.integers(6, 40)), draw(st.integers(2, 7))
    values = rng.normal(size=(n, p)) * 10.0 ** rng.integers(-1, 6, p)
    names = draw(st.permutations(NAMES))[:p]
    table = pd.DataFrame(values.round(draw(st.sampled_from([1, 2, 4, 15]))), columns=names)
    return table.astype({name: int for name in names if draw(st.booleans())})


@st.composite
def styles(draw):
    sep, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    header = draw(st.booleans())
    return {
        "sep": sep,
        "decimal": decimal,
        "header": header,
        "index": header and draw(st.booleans()),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        "title": draw(st.sampled_from(["", "Results\n", "Trial 3: wave 2\n\n", "# remark\n"])),
        "end": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        "pack": draw(st.sampled_from([bytes, gzip.compress])),
    }


def looks_like_one_column(table, style):
    """With no header, "12,5" may be two whole numbers or one with a decimal comma."""
    whole = list(table.dtypes) == [int, int]
    return whole and style["sep"] == "," and not style["header"]


def read_saved(folder, table, title, end, encoding, pack, **options):
    text = title + table.to_csv(lineterminator="\n", **options)
    (folder / "X.csv").write_bytes(pack(text.replace("\n", end).encode(encoding)))
    np.save(folder / "y.npy", np.ones(len(table)))
    return load(DataConfig(X=str(folder / "X.csv"), y=str(folder / "y.npy")), "regression", False)


@settings(max_examples=150)
@given(tables(), styles())
def test_a_table_is_read_exactly(folder, table, style):
    assume(not looks_like_one_column(table, style))
    data = read_saved(folder, table, **style)
    np.testing.assert_array_equal(data.X, table.values)
    assert data.columns == (list(table.columns) if style["header"] else None)


@settings(max_examples=100)
@given(tables(), styles(), st.sampled_from(["", "NA", "oops", "inf", "3 kg"]), st.data())
def test_a_bad_cell_is_located(folder, table, style, cell, data):
    assume(not looks_like_one_column(table, style))
    i, j = (data.draw(st.integers(0, size - 1)) for size in table.shape)
    table = table.map(lambda value: str(value).replace(".", style["decimal"]))
    table.iloc[i, j] = cell
    row = i + 1 + style["header"] + style["title"].count("\n")
    with pytest.raises(InputError, match=rf"row {row}, column {j + 1 + style['index']}\b"):
        read_saved(folder, table, **style)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ".17e", ",.2f"]))
def test_numbers_under_either_decimal_mark(value, spelling):
    text = format(value, spelling)
    expected = float(text.replace(",", ""))
    assert parse(text, ".") == expected
    assert parse(text.translate(str.maketrans(".,", ",.")), ",") == expected


CELLS = ["", "0", "1", "2", "1.5", "1,5", "a", "id", "NA", "#", '"', "a b", "2024-01-02", "{", "é"]


@settings(max_examples=250)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6),
    st.sampled_from(",;\t "),
    st.sampled_from(["X", "y", "both", "groups", "signal"]),
)
def test_any_text_gives_finite_numbers_or_an_input_error(folder, rows, sep, role):
    (path := folder / "any.csv").write_text("\n".join(map(sep.join, rows)), encoding="utf-8")
    (good := folder / "good.csv").write_text("id,a,b\n0,1.5,2\n1,3,4\n2,5,1\n")
    keys = {
        "X": {"X": str(path), "target": 1},
        "y": {"X": str(good), "y": str(path)},
        "both": {"X": str(path), "y": str(path)},
        "groups": {"X": str(good), "target": "b", "groups": str(path)},
        "signal": {"y": str(path)},
    }[role]
    with suppress(InputError):
        data = load(DataConfig(**keys), "regression" if "X" in keys else "signal", role == "groups")
        assert np.isfinite(data.y).all()
        assert data.shape[0] == len(data.y) > 0


PIXELS = np.arange(10, 58, 2, dtype=np.uint8).reshape(6, 4) ** 2
WRITERS = {
    "npy": lambda file: np.save(file, PIXELS),
    "npz": lambda file: sparse.save_npz(file, sparse.csr_array(PIXELS)),
    "png": lambda file: Image.fromarray(PIXELS).save(file, "PNG"),
    "tif": lambda file: Image.fromarray(PIXELS).save(file, "TIFF"),
    "xlsx": lambda file: pd.DataFrame(PIXELS).to_excel(file),
}


@pytest.mark.parametrize("end", WRITERS)
def test_a_damaged_file_gives_finite_numbers_or_an_input_error(end, folder):
    WRITERS[end](file := io.BytesIO())
    whole, path = file.getvalue(), folder / f"damaged.{end}"

    @settings(max_examples=40)
    @given(st.floats(0, 1, exclude_max=True), st.integers(0, 255), st.booleans())
    def check(fraction, byte, cut):
        at = int(fraction * len(whole))
        path.write_bytes(whole[:at] if cut else whole[:at] + bytes([byte]) + whole[at + 1 :])
        with suppress(InputError):
            assert np.isfinite(load(DataConfig(y=str(path)), "image", False).y).all()

    check()
