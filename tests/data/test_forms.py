"""Files as R, pandas and Excel save them give the numbers of a clean file."""

import gzip

import numpy as np
import pandas as pd
import pytest

FILES = ("data.X=X.csv", "data.y=y.csv")


@pytest.fixture
def check(read, X, y):
    """Requires that the words lead to exactly the study's numbers."""

    def call(*words):
        data = read(*words)
        np.testing.assert_array_equal(data.X, X)
        np.testing.assert_array_equal(data.y, y)
        return data

    return call


def plain(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def from_r(table, sep=",", corner='""'):
    """What write.csv writes, or write.table with no `corner`."""
    frame = pd.DataFrame(table)
    lines = [[corner] * bool(corner) + [f'"{name}"' for name in frame]]
    lines += [[f'"{i}"', *map(str, row)] for i, row in enumerate(frame.values, 1)]
    return "".join(sep.join(line) + "\n" for line in lines)


FORMS = {
    "plain": plain,
    "byte-order mark": lambda t: plain(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: plain(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda t: plain(t).encode("utf-16-le"),
    "Windows code page": lambda t: plain(t).encode("cp1252"),
    "CRLF": lambda t: plain(t, lineterminator="\r\n"),
    "gzipped TSV": lambda t: gzip.compress(plain(t, sep="\t").encode()),
    "decimal commas": lambda t: plain(t, sep=";", decimal=","),
    "decimal commas, no header": lambda t: plain(t, sep=";", decimal=",", header=False),
    "no header": lambda t: plain(t, header=False),
    "title": lambda t: "Trial results\n" + plain(t),
    "title with commas": lambda t: "Trial 3, wave 2, site B, final\n" + plain(t),
    "title, no header": lambda t: "Trial 3, wave 2, final\n" + plain(t, header=False),
    "title and details": lambda t: "Export\nRows:,12\n\n" + plain(t),
    "empty rows": lambda t: plain(t).replace("\n", "\n\n", 3) + ",,,\n \n",
    "padded cells": lambda t: " " + plain(t).replace(",", " ,  ").replace("\n", " \n "),
    "pandas index": lambda t: plain(t, index=True),
    "pandas index, saved twice": lambda t: plain(
        t.rename_axis("Unnamed: 0").reset_index(), index=True
    ),
    "pandas numbered columns": lambda t: plain(pd.DataFrame(t.values)),
    "write.csv": from_r,
    "write.csv2": lambda t: from_r(t, ";").replace(".", ","),
    "write.table": lambda t: from_r(t, " ", corner=""),
    "savetxt": lambda t: (
        "# from a script\n" + plain(t, sep=" ", header=False, float_format="%.18e")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(form, check, write, X, y):
    write("X.csv", FORMS[form](X))
    write("y.csv", FORMS[form](y))
    check(*FILES)


def test_the_command_gives_the_solution_of_a_clean_file(solve, write, X, y):
    y = y.round().astype(int)
    np.save("X.npy", X)
    np.save("y.npy", y.astype(float))
    clean = solve("data.X=X.npy", "data.y=y.npy").solution
    assert np.abs(clean).max() > 1

    excel = "Trial results\r\n\r\n" + plain(X, sep=";", decimal=",", lineterminator="\r\n")
    row = plain(y.to_frame().T, header=False).replace(",", " , ")
    shuffled = y.set_axis(range(1, 13)).sample(frac=1, random_state=0).to_csv()
    X.assign(outcome=y).to_excel("book.xlsx")
    runs = [
        (write("excel.csv", excel.encode("cp1252")), write("row.csv", row.encode("utf-8-sig"))),
        (write("r.tsv", from_r(X, "\t").encode("utf-16")), write("named.csv", shuffled)),
        (write("X.csv.gz", gzip.compress(plain(X, header=False).encode())), "book.xlsx"),
    ]
    for first, second in runs:
        target = ["data.target=outcome"] if second == "book.xlsx" else []
        run = solve(f"data.X={first}", f"data.y={second}", *target)
        np.testing.assert_array_equal(run.solution, clean)


def test_y_as_a_row_of_an_array(check, write, X, y):
    np.save("row.npy", y.values[None])
    check(f"data.X={write('X.csv', plain(X))}", "data.y=row.npy")


@pytest.mark.parametrize("target", ["outcome", "OUTCOME", 2])
def test_one_table_holds_both(target, check, write, X, y):
    write("all.csv", plain(pd.concat([X.iloc[:, :1], y, X.iloc[:, 1:]], axis=1)))
    assert check("data.X=all.csv", f"data.target={target}").columns == list(X.columns)


@pytest.mark.parametrize(("header", "target"), [(True, "outcome"), (False, 5)])
def test_the_response_never_predicts_itself(header, target, check, write, X, y):
    write("all.csv", plain(X.assign(outcome=y), header=header))
    check("data.X=all.csv", "data.y=all.csv", f"data.target={target}")


def test_workbook_with_a_title_a_margin_and_a_page_of_notes(check, X, y):
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["Simulated data"]}).to_excel(book, sheet_name="Notes", index=False)
        X.assign(outcome=y).to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Trial results"
    check("data.X=book.xlsx", "data.target=outcome")


def test_two_sheets_of_data_need_a_choice(check, fails, X, y):
    with pd.ExcelWriter("book.xlsx") as book:
        X.to_excel(book, sheet_name="Design", index=False)
        y.to_excel(book, sheet_name="Response", index=False)
    files = ("data.X=book.xlsx", "data.y=book.xlsx")
    assert "data.sheet" in fails(*files)
    check(*files, "data.sheet={X:Design,y:2}")


def test_integers_become_floats(read, write):
    counts = np.random.default_rng(0).integers(3, size=(12, 7), dtype=np.int8)
    np.save("X.npy", counts[:, 1:])
    write("X.csv", plain(pd.DataFrame(counts[:, 1:])))
    write("y.csv", plain(pd.Series(counts[:, 0])))
    for name in ("X.npy", "X.csv"):
        data = read(f"data.X={name}", "data.y=y.csv")
        np.testing.assert_array_equal(np.c_[data.y, data.X], counts)
        assert data.X.dtype == np.float64


@pytest.mark.parametrize(
    "index",
    [pd.Index([f"P{i}" for i in range(12)]), pd.RangeIndex(1001, 1013, name="record")],
    ids=["words", "shared key"],
)
def test_rows_are_matched_by_name(index, check, write, X, y):
    write("X.csv", X.set_axis(index).to_csv())
    write("y.csv", y.set_axis(index).sample(frac=1, random_state=0).to_csv())
    assert "by their names" in check(*FILES).notes[-1]


def test_rows_are_matched_by_the_column_that_both_files_have(check, write, X, y):
    write("X.csv", X.assign(name=[f"Case {i}" for i in range(12)]).to_csv(index_label="id"))
    write("y.csv", y[::-1].to_csv(index_label="id"))
    check(*FILES)


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("row_names", lambda t: plain(t, index=True, header=False), plain),
        ("encoding", lambda t: plain(t).replace("größe", "возраст").encode("cp1251"), plain),
        ("skip", lambda t: plain(t).replace("\n", "\nyears,cm,EUR,mg\n", 1), plain),
        ("header", lambda t: plain(t.set_axis([400, 402, 404, 406], axis=1)), plain),
        ("drop", lambda t: plain(t.assign(price=[f"${i}" for i in range(12)])), plain),
        ("drop", lambda t: t.rename("a{}".format).to_csv(), lambda t: t.rename(hex).to_csv()),
    ],
)
def test_the_setting_in_the_message_settles_it(
    key, first, second, check, fails, remedy, write, X, y
):
    write("X.csv", first(X))
    write("y.csv", second(y))
    check(*FILES, remedy(fails(*FILES), key))


def test_the_command_takes_the_setting_that_it_offers(solve, refuse, remedy, write, X, y):
    write("X.csv", plain(X.set_axis([400, 402, 404, 406], axis=1)))
    write("y.csv", plain(y, header=False))
    assert solve(*FILES, remedy(refuse(*FILES), "header")).summary["data"]["shape"] == [12, 4]


def test_every_row_and_column_that_is_left_out_is_noted(read, write, X, y):
    table = plain(X.assign(outcome=y), index=True).replace("\n", "\n\n", 2)
    write("all.csv", "# remark\nTrial results\n" + table)
    notes = " ".join(read("data.X=all.csv", "data.target=outcome", "data.drop=dose").notes)
    for words in ("1 comment", "'Trial results'", "1 line", "'dose'", "column 1 as the row names"):
        assert words in notes


def test_signals_with_dates_or_years(read, solve, write, y):
    days = pd.DataFrame({"day": pd.date_range("2024-01-30", periods=12), "level": y})
    days.to_excel("days.xlsx", index=False, header=False)
    german = plain(days, sep=";", decimal=",", date_format="%d.%m.%Y")
    years = y.set_axis(range(1990, 2002)).to_csv(index_label="Jahr")
    firsts = {
        write("iso.csv", "Daily levels, 2024\n" + days.to_csv()): "2024-01-30",
        write("padded.csv", "Levels,\n,\n" + plain(days)): "2024-01-30",
        write("german.csv", german): "30.01.2024",
        write("years.csv", years): "1990",
        "days.xlsx": "2024-01-30",
    }
    for name, first in firsts.items():
        data = read(f"data.y={name}", layout="signal")
        np.testing.assert_array_equal(data.y, y)
        assert data.rows[0] == first
    run = solve("problem=trend_filtering", "data.y=iso.csv")
    assert "\n2024-02-10," in (run.folder / "solution.csv").read_text()
