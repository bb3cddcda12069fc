"""Signals: their gaps, their order and their spacing."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_array_equal

DAYS = pd.to_datetime(["2024-01-30", "2024-01-31", "2024-02-01", "2024-02-05", "2024-02-06"])
SERIES = pd.DataFrame({"v": [1.5, 2, 4, 3, 7], "w": [1, 2, 3, 4, 5]}, DAYS.rename("when"))
WORDS = ("data.y=y.csv", "data.target=v")


@pytest.mark.parametrize("form", [None, "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y %H:%M", "%d-%b-%Y"])
def test_positions_and_weights_follow_the_sorted_rows(form, mended, write):
    write("y.csv", SERIES.iloc[[3, 0, 4, 2, 1]].to_csv(date_format=form))
    error, data = mended(*WORDS, "data.positions=when", "data.weights=w", layout="signal")
    assert error.words == ["data.sort=true"]
    assert_array_equal(np.c_[data.y, data.weights], SERIES)
    assert data.positions.tolist() == [0, 1, 2, 6, 7]
    assert not data.warnings


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([2, 1, 0], "run backwards"),
        ([1, 0, 2], "data.sort=true"),
        ([0, 1, 1, 2], "repeats 1 time"),
        ([0, 1, 2, 3], "data.positions=when"),
    ],
)
def test_odd_dates_get_a_warning_and_keep_the_files_order(rows, expected, read, write):
    write("y.csv", SERIES.iloc[rows].to_csv())
    data = read(*WORDS, layout="signal")
    assert_array_equal(data.y, SERIES["v"].iloc[rows])
    assert len(data.warnings) == 1
    assert expected in data.warnings[0]


@pytest.mark.parametrize("form", ["%Y-%m", "%m/%d/%Y", "%d/%m/%Y"])
def test_months_are_even_enough(form, read, write):
    months = pd.Series(
        np.arange(15) ** 2, pd.date_range("2020-01", periods=15, freq="MS"), name="v"
    )
    write("y.csv", months.to_csv(date_format=form))
    assert not read(*WORDS, layout="signal").warnings


def test_a_date_with_two_readings_is_not_sorted(fails, write):
    write("y.csv", "date,v\n03/02/2024,1\n01/03/2024,2\n04/01/2024,3\n02/05/2024,5\n")
    assert "day or the month first" in fails(*WORDS, "data.sort=true", layout="signal")


def test_years_name_the_rows_and_numbers_are_positions_as_they_stand(read, write):
    write("y.csv", "Year,Jan,v\n2001,0.1,3\n2002,0.3,2\n2005,0.2,4\n")
    assert read(*WORDS, layout="signal").rows == ["2001", "2002", "2005"]
    data = read(*WORDS, "data.positions=Year", layout="signal")
    assert data.positions.tolist() == [2001, 2002, 2005]


def test_the_command_warns_and_draws_time_forwards(hjrun, write, monkeypatch):
    lines, plot = [], Axes.plot
    monkeypatch.setattr(Axes, "plot", lambda *a, **k: (lines.append(a[1:3]), plot(*a, **k))[1])
    write("y.csv", SERIES.iloc[[4, 3, 1, 2, 0]].to_csv())
    run = hjrun("problem=trend_filtering", "problem.lam=1e-6", *WORDS, "figure=true")
    assert "data.sort=true" in run.err
    assert "data.sort=true" in run.summary["warnings"][0]
    times, fitted = lines[1]
    assert (times - times[0]).tolist() == [0, 1, 2, 6, 7]
    assert fitted == pytest.approx(SERIES["v"].values, abs=1e-4)


def test_the_command_bridges_gaps_on_uneven_times(hjrun, write):
    write("y.csv", "t,v\n0,1\n1,3\n4,\n5,11\n9,NA\n10,21\n")
    words = ("problem.order=2", "data.positions=t", "data.missing=fill")
    run = hjrun("problem=trend_filtering", *WORDS, *words)
    assert run.solution == pytest.approx([1, 3, 9, 11, 19, 21], abs=1e-6)


def test_remarks_beside_a_signal(mended, write):
    write("y.csv", SERIES.assign(w="checked").to_csv())
    error, data = mended("data.y=y.csv", layout="signal")
    assert (error.words, data.y.tolist()) == (["data.target=v"], SERIES["v"].tolist())


def test_gaps_in_a_signal_have_no_weight(mended, write):
    write("y.csv", SERIES.assign(v=[".", 2, 4, "", 7]).to_csv())
    error, data = mended(*WORDS, "data.weights=w", layout="signal")
    assert "2 in 'v'" in error.cause
    assert data.weights.tolist() == [0, 2, 3, 0, 5]
    assert set(data.y) == {2, 4, 7}


@pytest.mark.parametrize("shape", [(4, 5), (4, 5, 3)])
def test_gaps_in_an_image_have_no_weight(shape, mended):
    image, weights = np.random.default_rng(0).random(shape), np.arange(20.0).reshape(4, 5)
    image[1, 2] = np.nan
    np.save("image.npy", image)
    np.save("weights.npy", weights)
    error, data = mended("data.y=image.npy", "data.weights=weights.npy", layout="image")
    assert "row 2, column 3" in error.cause
    assert_array_equal(data.weights.T, ~np.isnan(image.T) * weights.T)
    assert np.isfinite(data.y).all()
