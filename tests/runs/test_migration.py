"""A sweep that release 0.1.0 wrote. Never write it again: migrate instead.

Its jobs are prox=tracked, which finished, and prox=hj and prox=auto, which were interrupted after
12 iterations. Only the folder that held the data has been taken out of its configs.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hjrun as package
from hjrun.solver import choice
from hjrun.version import NUMERICS

JOB = ("problem=nn_lasso", "data.X=X.csv", "data.y=y.csv", "problem.lam=20", "iters=30")
# What the release's prox=hj reached in an unbroken run, and what its exact solver did.
UNBROKEN, OPTIMUM = 82.87425187764053, 82.79818448793903


@pytest.fixture
def old(tmp_path):
    """Copies the sweep into the test's folder, and gives each job's folder by its prox."""
    shutil.copytree(Path(__file__).parent / "format1/sweep", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*/.hydra/config.yaml"):
        path.write_text(re.sub(r"\w\.csv", lambda name: str(tmp_path / name[0]), path.read_text()))
    return {row.prox: Path(row.folder) for row in package.load_runs(tmp_path).itertuples()}


@pytest.fixture
def sweep(hjrun, tmp_path):
    return lambda prox: hjrun("-m", *JOB, f"prox={prox}", f"hydra.sweep.dir={tmp_path}")


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file()}


def test_the_sweep_opens_with_the_table_that_the_release_wrote(old, tmp_path):
    then, now = pd.read_csv(tmp_path / "results.csv"), package.load_runs(tmp_path)
    assert [name for name in now if name in then] == list(then)
    for name in ("prox", "status", "objective", "gap", "reference", "nonzero", "command"):
        pd.testing.assert_series_equal(now[name], then[name], check_dtype=False, atol=1e-15)


def test_its_interrupted_jobs_go_on_as_they_began(old, sweep, monkeypatch):
    monkeypatch.setattr(choice, "general_methods", lambda request: ["pdhg"])
    before = (old["auto"] / "trace.csv").read_text().splitlines()
    done = sweep("hj,auto")
    assert done.code == 0 and done.err.count("(resumed)") == 2, done.err
    assert summary(old["hj"])["objective"] == pytest.approx(UNBROKEN, rel=1e-7)
    auto = summary(old["auto"])
    assert (auto["algo"], auto["prox"], auto["format"]) == ("drs", "tracked", 3)
    assert auto["objective"] == pytest.approx(OPTIMUM, rel=1e-6)
    assert (old["auto"] / "trace.csv").read_text().splitlines()[:13] == before


def test_the_recorded_plan_outlives_the_migration(old, hjrun, monkeypatch):
    monkeypatch.setattr(choice, "general_methods", lambda request: ["pdhg"])
    for iters in (13, 14):
        run = hjrun(f"resume={old['auto']}", f"iters={iters}").summary
        assert (run["algo"], run["prox"], run["iterations"]) == ("drs", "tracked", iters)


def test_a_run_that_older_numerics_finished_is_kept_and_not_reused(old, sweep, hjrun, tmp_path):
    assert hjrun(f"resume={old['tracked']}").summary["versions"]["numerics"] == 1
    before = contents(old["tracked"])
    assert "(reused)" not in sweep("tracked").err
    assert "(reused)" in sweep("tracked").err
    assert contents(old["tracked"]) == before
    table = package.load_runs(tmp_path)
    assert list(table.columns[:3]) == ["prox", "numerics", "status"]
    assert table[table.prox == "tracked"].numerics.tolist() == [1, NUMERICS]
    assert table.reference.nunique() == 1


@pytest.mark.parametrize("name", ["summary.json", "checkpoint.npz"])
def test_a_later_format_is_named_and_left_alone(old, sweep, hjrun, name):
    folder = old["hj"]
    if name == "summary.json":
        (folder / name).write_text(json.dumps(summary(folder) | {"format": 99}))
    else:
        np.savez(folder / name, format=99, state=np.array([{}]))
    before = contents(folder)
    for outcome, code in ((sweep("hj"), 1), (hjrun(f"resume={folder}"), 2)):
        assert outcome.code == code and "format 99, and needs a newer hjrun" in outcome.err
        assert "elete" not in outcome.err
    assert {path: path.read_bytes() for path in before} == before
