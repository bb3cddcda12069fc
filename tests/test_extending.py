"""The recipes of docs/developers.md, run as they are written in a copy of the package."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/developers.md").read_text(encoding="utf-8")
PROBLEM, ALGORITHM, SCHEDULE = (line.split() for line in re.findall(r"run `hjrun (.*?)`", PAGE))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "hjrun", root / "hjrun")
    shutil.copytree(ROOT / "conf", root / "hjrun/conf")
    for path, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE, re.S):
        (root / "hjrun" / path.removeprefix("hjrun/")).write_text(text, encoding="utf-8")

    def run(*words):
        small = ["data.size=[20,10]", "figure=false", "hydra.run.dir=out", "overwrite=true"]
        subprocess.run([sys.executable, "-m", "hjrun", *words, *small], cwd=root, check=True)
        summary = json.loads((root / "out/summary.json").read_text(encoding="utf-8"))
        return summary, np.genfromtxt(root / "out/trace.csv", delimiter=",", names=True)

    return run


def test_a_new_problem(run, hjrun):
    summary, _ = run(*PROBLEM)
    same = hjrun("problem=lasso", "penalty=ridge", "penalty.ridge.lam=5", "data.size=[20,10]")
    assert summary["status"] == "converged" and "5·½‖β‖²" in summary["formula"]
    assert summary["objective"] == pytest.approx(same.summary["objective"], rel=1e-8)


def test_a_new_algorithm(run, hjrun):
    summary, _ = run(*ALGORITHM)
    same = hjrun("problem=lasso", "prox=exact", "data.size=[20,10]")
    assert (summary["algo"], summary["status"]) == ("relaxed", "converged")
    assert summary["objective"] == pytest.approx(same.summary["objective"], rel=1e-8)


def test_a_new_schedule(run):
    _, trace = run(*SCHEDULE)
    np.testing.assert_allclose(trace["delta"], 0.5 / (1 + np.log(np.arange(1, 21))))
