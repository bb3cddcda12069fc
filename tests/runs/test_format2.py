"""Runs that release 0.2.0 cut short, on simulated data. Never write them again: migrate instead."""

import json
import shutil
from pathlib import Path

import pytest
import yaml


@pytest.mark.parametrize("algo", ["newton", "working_set", "drs"])
def test_a_folder_of_format_2_resumes_to_the_optimum(hjrun, tmp_path, algo):
    folder = shutil.copytree(Path(__file__).parent / "format2" / algo, tmp_path / algo)
    before = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    words = yaml.safe_load((folder / ".hydra/overrides.yaml").read_text(encoding="utf-8"))
    fresh = hjrun(*(word for word in words if not word.startswith(("iters", "hydra"))))
    resumed = hjrun(f"resume={folder}", "iters=5000")
    assert (before["format"], before["status"]) == (2, "max_iters")
    assert (resumed.summary["algo"], resumed.summary["status"]) == (algo, "converged")
    assert resumed.summary["objective"] == pytest.approx(fresh.summary["objective"], rel=1e-9)
    assert resumed.trace["objective"][before["iterations"] - 1] >= before["objective"]
    assert resumed.trace["seconds"][before["iterations"] - 1] == pytest.approx(before["seconds"])
