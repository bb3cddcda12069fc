"""The recipes of docs/developers.md, run as they are written in a copy of the package."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import Outcome
from manual import ROOT, blocks, example


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "hjrun", root / "hjrun")
    shutil.copytree(ROOT / "conf", root / "hjrun/conf")
    for block in blocks(ROOT / "docs/developers.md"):
        if block.file:
            path = root / "hjrun" / block.file.removeprefix("hjrun/")
            path.write_text(block.text, encoding="utf-8")

    def run(command):
        small = ["data.size=[20,10]", "figure=false", "hydra.run.dir=out", "overwrite=true"]
        subprocess.run([sys.executable, "-m", *command.split(), *small], cwd=root, check=True)
        return Outcome(0, "", "", root / "out")

    return run


def test_a_new_term(run):
    done = run(example("new-term"))
    assert done.summary["status"] == "converged"
    assert np.linalg.norm(done.solution) == pytest.approx(1)


def test_a_new_problem(run, hjrun):
    summary = run(example("new-problem")).summary
    same = hjrun("problem=lasso", "penalty=ridge", "penalty.ridge.lam=5", "data.size=[20,10]")
    assert summary["status"] == "converged" and "5·½‖β‖²" in summary["formula"]
    assert summary["objective"] == pytest.approx(same.summary["objective"], rel=1e-8)


def test_a_new_splitting(run, hjrun):
    summary = run(example("new-splitting")).summary
    same = hjrun("problem=lasso", "prox=exact", "data.size=[20,10]")
    assert (summary["algo"], summary["status"]) == ("relaxed", "converged")
    assert summary["objective"] == pytest.approx(same.summary["objective"], rel=1e-8)


def test_a_new_schedule(run):
    trace = run(example("new-schedule")).trace
    np.testing.assert_allclose(trace["delta"], 0.5 / (1 + np.log(np.arange(1, 21))))
