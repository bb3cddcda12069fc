"""Runs that release 0.2.0 cut short, on simulated data. Never write them again: migrate instead."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml


@pytest.fixture
def released(tmp_path):
    return lambda name: shutil.copytree(Path(__file__).parent / "format2" / name, tmp_path / name)


def solver_arrays(checkpoint):
    """The content of each array of the solver's state, whatever it is called."""
    with np.load(checkpoint) as saved:
        keys = [key for key in saved if key.startswith(("solver.", "method."))]
        return {saved[key].tobytes() for key in keys if saved[key].ndim}


@pytest.mark.parametrize("name", ["newton", "working_set", "drs", "hj"])
def test_all_of_the_solvers_state_is_loaded(hjrun, released, name):
    """A run that is at its limit takes no step, and so saves what it has loaded."""
    folder = released(name)
    before = solver_arrays(folder / "checkpoint.npz")
    assert hjrun(f"resume={folder}").code == 0
    assert before and not before - solver_arrays(folder / "checkpoint.npz")


@pytest.mark.parametrize("algo", ["newton", "working_set", "drs"])
def test_a_folder_of_format_2_resumes_to_the_optimum(hjrun, released, algo):
    folder = released(algo)
    before = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    words = yaml.safe_load((folder / ".hydra/overrides.yaml").read_text(encoding="utf-8"))
    fresh = hjrun(*(word for word in words if not word.startswith(("iters", "hydra"))))
    resumed = hjrun(f"resume={folder}", "iters=5000")
    assert (before["format"], before["status"]) == (2, "max_iters")
    assert (resumed.summary["algo"], resumed.summary["status"]) == (algo, "converged")
    assert resumed.summary["objective"] == pytest.approx(fresh.summary["objective"], rel=1e-9)
    assert abs(resumed.summary["iterations"] - fresh.summary["iterations"]) < before["iterations"]
    assert resumed.trace["seconds"][before["iterations"] - 1] == pytest.approx(before["seconds"])


def test_newton_on_sampled_blocks_goes_on_by_space_dilation(hjrun, released, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent / "format2")
    folder = released("clouds")
    before = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    resumed = hjrun(f"resume={folder}", "iters=5000")
    assert (before["algo"], resumed.summary["algo"]) == ("newton", "dilation")
    # The release, left to run, converges to this.
    assert resumed.summary["objective"] == pytest.approx(6.013224166715008, rel=1e-9)
    assert resumed.trace["objective"][before["iterations"] :].max() <= before["objective"]


def test_the_papers_estimator_goes_on_as_the_release_would_have(hjrun, released):
    summary = hjrun(f"resume={released('hj')}", "iters=14").summary
    assert summary["objective"] == pytest.approx(5.526506223, rel=1e-6)
    assert summary["baseline"]["objective"] == pytest.approx(5.446082501, rel=1e-9)


def test_a_cross_validation_goes_on_from_the_middle_of_a_fit(hjrun, released):
    """The release was stopped at iteration 12 of the first fold's second fit."""
    folder = released("path")
    with np.load(folder / "path_checkpoints/fold-1.npz") as saved:
        first_fit, begun = saved["points.seconds"][0], saved["seconds"]
    summary = hjrun(f"resume={folder}").summary
    assert summary["cv"]["scale"] == pytest.approx(0.454377, rel=1e-5)
    assert summary["objective"] == pytest.approx(5.986408353, rel=1e-9)
    with np.load(folder / "path_checkpoints/fold-1.npz") as saved:
        assert saved["points.seconds"][0] == first_fit and saved["points.seconds"][1] > begun


def test_a_key_that_nothing_reads_is_refused(hjrun, released):
    folder = released("newton")
    with np.load(folder / "checkpoint.npz") as saved:
        arrays = {key.replace("state.delta", "state.mu"): saved[key] for key in saved}
    np.savez(folder / "checkpoint.npz", **arrays)
    before = (folder / "checkpoint.npz").read_bytes()
    refused = hjrun(f"resume={folder}", "iters=50")
    assert refused.code == 2 and "state.mu" in refused.err
    assert (folder / "checkpoint.npz").read_bytes() == before
