"""A job is reused, resumed, retried or marked, and a finished run is never replaced."""

import json
import shutil

import numpy as np
import pytest

from hjrun.runs import checkpoint
from hjrun.solver.loop import Run

PENALTY = """
import os, sys

def penalty(b):
    if os.path.exists(__file__ + ".broken"):
        {fault}
    return abs(b).sum(axis=-1)
"""


def perform_until(iteration, job):
    """Performs `job` with a signal that comes at that iteration."""
    advance = Run.advance

    def stopping(run, pause):
        def paused(run):
            job.signals.stop = run.iteration >= iteration
            return pause(run)

        advance(run, paused)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Run, "advance", stopping)
        return job.perform()


@pytest.fixture
def driven(monkeypatch):
    """The prox and the starting iteration of every run that is advanced."""
    calls, advance = [], Run.advance

    def spy(run, *arguments):
        calls.append((run.settings.prox, run.iteration))
        advance(run, *arguments)

    monkeypatch.setattr(Run, "advance", spy)
    return calls


def test_reuse_goes_by_the_content_of_the_data(sweep, tmp_path):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "X.npy", rng.normal(size=(12, 4)))
    np.save(tmp_path / "y.npy", rng.normal(size=12))
    shutil.copy(tmp_path / "y.npy", tmp_path / "moved.npy")
    keys = {"data.size": None, "data.X": str(tmp_path / "X.npy"), "data.y": str(tmp_path / "y.npy")}
    first, _ = sweep.run(keys)
    kept = (first.folder / "summary.json").read_bytes()

    moved, state = sweep.run(keys | {"data.y": str(tmp_path / "moved.npy"), "threads": 2})
    assert (moved.folder, state) == (first.folder, "reused")

    np.save(tmp_path / "y.npy", rng.normal(size=12))
    changed, state = sweep.run(keys)
    assert state == "ran" and changed.folder != first.folder
    assert (first.folder / "summary.json").read_bytes() == kept


def test_the_baseline_and_the_optimum_are_computed_once(sweep, driven):
    runs = [sweep.run({"seed": seed, "samples.n": n})[0] for seed in (0, 1) for n in (10, 20)]
    assert [prox for prox, _ in driven] == ["hj", "exact", "auto", "hj", "hj", "hj"]
    assert len({run.number("baseline", "objective") for run in runs}) == 1
    assert len({run.number("optimum", "objective") for run in runs}) == 1
    assert all((run.folder / "baseline_trace.csv").exists() for run in runs)


def test_baseline_false_runs_no_exact_solver(sweep, driven):
    sweep.run({"baseline": False})
    assert driven == [("hj", 0)]


@pytest.mark.parametrize("damaged", [False, True])
def test_an_interrupted_job_ends_as_an_unbroken_one(sweep, driven, damaged):
    whole, _ = sweep.run({})
    expected = np.load(whole.folder / "solution.npy")
    shutil.rmtree(whole.folder)
    job = sweep.job({})
    assert perform_until(20, job).status == "interrupted" and job.signals.stop
    if damaged:
        (job.folder / "checkpoint.npz").write_bytes(b"cut off")
    driven.clear()
    run, state = sweep.run({})
    assert (state, driven) == (("ran", [("hj", 0)]) if damaged else ("resumed", [("hj", 20)]))
    assert np.array_equal(np.load(run.folder / "solution.npy"), expected)


def test_an_interrupted_optimum_resumes(sweep, driven, monkeypatch):
    drive = checkpoint.drive

    def interrupted(run, keep, seconds, signals, label):
        signals.stop = run.settings.prox == "exact"
        drive(run, keep, seconds, signals, label)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "drive", interrupted)
        job = sweep.job({"prox.name": "tracked"}, ["penalty=fused", "problem=lasso"])
        job.perform()
    assert job.signals.stop and not list(sweep.folder.glob(".baselines/*.json"))
    driven.clear()
    assert sweep.run({"prox.name": "tracked"}, ["penalty=fused", "problem=lasso"])[1] == "reused"
    assert driven == [("exact", 1)]
    (optimum,) = sweep.folder.glob(".baselines/*.json")
    assert json.loads(optimum.read_text())["status"] == "converged"


@pytest.mark.parametrize("fault", ["raise ValueError('no licence')", "sys.exit('no licence')"])
def test_a_failed_job_is_logged_and_retried(sweep, tmp_path, fault):
    (tmp_path / "my.py").write_text(PENALTY.format(fault=fault))
    (broken := tmp_path / "my.py.broken").touch()
    job = {}, ["problem=custom", f"problem.penalty='{tmp_path / 'my.py'}:penalty'"]
    failed, _ = sweep.run(*job)
    assert failed.status == "failed" and "no licence" in failed.text("message")
    assert "Traceback" in (failed.folder / "error.log").read_text()

    broken.unlink()
    assert sweep.run(*job)[0].status in ("converged", "max_iters")
    assert len(list(sweep.folder.glob("*/summary.json"))) == 1
    assert not list(sweep.folder.glob("*/error.log"))


@pytest.mark.parametrize("summary", ['{"format": 1, "status": "max_iters", "key": "other"}', "{"])
def test_a_folder_that_holds_something_else_is_left_alone(sweep, summary):
    first, _ = sweep.run({})
    (first.folder / "summary.json").write_text(summary)
    second, state = sweep.run({})
    assert state == "ran" and second.folder != first.folder
    assert (first.folder / "summary.json").read_text() == summary
    assert sweep.run({})[1] == "reused"


def test_a_missing_result_is_rebuilt_from_the_checkpoint(sweep):
    first, _ = sweep.run({})
    trace = (first.folder / "trace.csv").read_bytes()
    (first.folder / "trace.csv").unlink()
    assert sweep.run({})[1] == "resumed"
    assert (first.folder / "trace.csv").read_bytes() == trace


def test_overwrite_runs_a_finished_job_again(sweep, driven):
    first, _ = sweep.run({})
    driven.clear()
    assert sweep.run({"overwrite": True})[0].folder == first.folder
    assert driven == [("hj", 0)]
