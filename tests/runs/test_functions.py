"""A run reads each function once, and its workers and its resumption get that same source."""

import pickle
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hjrun.cli import schema, study
from hjrun.cli.launch import compose
from hjrun.runs.folder import read_summary
from hjrun.runs.job import Job
from hjrun.runs.workers import complete

LOSS = "from factor import FACTOR\ndef f(z, y):\n    return FACTOR * (z - y) ** 2\n"
PENALTY = "from factor import FACTOR\ndef f(b):\n    return FACTOR * abs(b).sum(-1)\n"
# Saves a new version of its neighbour while the first job is running.
EDITING = """
import pathlib
from factor import FACTOR
def f(b):
    pathlib.Path("factor.py").write_text("FACTOR = 9")
    return FACTOR * abs(b).sum(-1)
"""
DATA = ("data.X=d.csv", "data.target=y", "threads=1")
KEYS = {
    "loss.function": ("loss.py:f", "loss=custom", "penalty=l1"),
    "penalty.custom.function": ("penalty.py:f", "penalty=custom"),
    "problem.penalty": ("penalty:f", "problem=custom"),
}


@pytest.fixture(autouse=True)
def project(tmp_path, hjrun, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    values = np.random.default_rng(0).standard_normal((12, 3))
    np.savetxt("d.csv", values, "%.3f", ",", header="a,b,y", comments="")
    for name, text in {"loss": LOSS, "penalty": PENALTY, "factor": "FACTOR = 1"}.items():
        Path(f"{name}.py").write_text(text)


def words_for(key):
    function, *choices = KEYS[key]
    return (*DATA, *choices, f"{key}={function}")


def advised(hjrun, refused):
    assert refused.code == 2, refused.err
    return hjrun(*shlex.split(refused.err.rpartition("Run: hjrun")[2]))


@pytest.mark.parametrize("function", ["loss.py:f", "loss:f"])
def test_files_that_are_saved_during_a_run_change_nothing_in_any_process(hjrun, function):
    words = [*DATA, "loss=custom", f"loss.function={function}", "penalty=l1", "cv.folds=2"]
    words.append("path.n=2")
    clean, job = hjrun(*words), Job(schema.typed(compose(words)))
    Path("factor.py").write_text("FACTOR = 5")
    Path("loss.py").write_text(LOSS.replace("** 2", "** 4"))
    summary = job.execute(Path("edited"), "", {})
    assert (summary["cv"], summary["key"]) == (clean.summary["cv"], clean.summary["key"])
    code = "import pickle, sys, numpy\nloss = pickle.load(sys.stdin.buffer)\n"
    code += "print(*loss.rows(numpy.full(1, 3.0), numpy.zeros(1)))"
    task = pickle.dumps(job.inputs.model.loss)
    assert float(subprocess.check_output([sys.executable, "-P", "-c", code], input=task)) == 9


@pytest.mark.parametrize("launcher", ["basic", "joblib"])
def test_every_job_of_a_sweep_has_the_source_that_the_sweep_began_with(spawn, tmp_path, launcher):
    (tmp_path / "own.py").write_text(EDITING)
    (tmp_path / "factor.py").write_text("FACTOR = 1")
    words = ("-m", "problem=custom", "problem.penalty=own.py:f", "data.size=[8,4]", "seed=0,1,2")
    words += ("iters=3", "baseline=false")
    process = spawn(*words, f"hydra/launcher={launcher}", "hydra.sweep.dir=s")
    assert process.communicate() and process.returncode == 0
    copies = [path.read_text() for path in tmp_path.glob("s/*/.hydra/functions/*/factor.py")]
    assert copies == ["FACTOR = 1"] * 3


def test_a_sweep_runs_again_once_an_imported_module_has_changed(hjrun):
    words = ("-m", *words_for("penalty.custom.function"), "hydra.sweep.dir=s")
    assert ["reused" in hjrun(*words).err for _ in range(2)] == [False, True]
    Path("factor.py").write_text("FACTOR = 2")
    assert "reused" not in hjrun(*words).err


def test_a_study_runs_the_source_that_it_was_planned_with(monkeypatch):
    def edited(*arguments):
        Path("factor.py").write_text("FACTOR = 9")
        return complete(*arguments)

    monkeypatch.setattr("hjrun.runs.workers.complete", edited)
    monkeypatch.setattr(study.Plan, "draw", lambda plan: None)
    group = (
        "{settings: 'problem=custom problem.penalty=penalty.py:f', runs: {a: ''}, panels: [gap]}"
    )
    Path("own.yaml").write_text(f"optimum: prox=auto\ngroups: {{g: {group}}}")
    assert study.main(["own.yaml", "--mode", "tiny", "--workers", "1", "--out", "out"]) == 0
    copies = Path().glob("out/runs/*/.hydra/functions/*/factor.py")
    assert {path.read_text() for path in copies} == {"FACTOR = 1"}


@pytest.mark.parametrize("edited", ["own", "imported"])
@pytest.mark.parametrize("key", KEYS)
def test_a_changed_function_is_refused_with_a_command_that_runs_the_copy(hjrun, key, edited):
    whole = hjrun(*words_for(key))
    hjrun(*words_for(key), "iters=1", "hydra.run.dir=fit")
    own = "loss.py" if key == "loss.function" else "penalty.py"
    assert f"running {Path(own).absolute()} for {key}" in hjrun("resume=fit").err
    path = Path(own if edited == "own" else "factor.py")
    path.write_text(path.read_text() + " * 2" * (edited == "imported") + "\n# Edited.")
    refused = hjrun("resume=fit", "iters=500")
    assert "has changed" in refused.err
    assert advised(hjrun, refused).solution.tolist() == whole.solution.tolist()


@pytest.mark.parametrize("released", [False, True])
def test_a_moved_project_is_refused_with_a_command_that_has_every_new_path(hjrun, released):
    Path("w.csv").write_text("1\n2\n" * 6)
    Path("A.csv").write_text("1,1\n1,-1\n")
    words = [*words_for("loss.function"), "data.weights=w.csv", "penalty=custom"]
    words.remove("penalty=l1")
    words += ["penalty.custom.function=penalty.py:f", "penalty.custom.operator=A.csv"]
    whole, first = hjrun(*words), hjrun(*words, "iters=1", "hydra.run.dir=fit")
    if released:
        shutil.rmtree("fit/.hydra/functions")
        summary = first.folder / "summary.json"
        summary.write_text(summary.read_text().replace('"functions"', '"unknown"'))
    Path.cwd().rename(Path.cwd().with_name("moved"))
    refused = hjrun("resume=fit", "iters=500")
    assert "loss.function=loss.py:f" in refused.err
    assert advised(hjrun, refused).solution.tolist() == whole.solution.tolist()
    assert hjrun("resume=fit").code == 0


def test_resume_takes_no_other_function_of_the_same_file(hjrun):
    Path("loss.py").write_text(f"{LOSS}g = lambda z, y: abs(z - y)\n")
    folder = hjrun(*words_for("loss.function")).folder
    assert "cannot change" in hjrun(f"resume={folder}", "loss.function=loss.py:g").err


def test_changed_data_is_refused_with_a_command_that_starts_again(hjrun):
    folder = hjrun(*words_for("loss.function")).folder
    Path("d.csv").write_text(Path("d.csv").read_text() + "1,2,3\n")
    assert advised(hjrun, hjrun(f"resume={folder}")).summary["data"]["shape"] == [13, 2]
    assert read_summary(folder)["data"]["shape"] == [12, 2]


@pytest.mark.parametrize("more", [(), ("hydra.job.chdir=true",)])
def test_resume_writes_nothing_outside_its_folder(hjrun, more):
    folder = hjrun(*DATA).folder
    Path("outputs").touch()
    assert hjrun(f"resume={folder}", *more).code == 0
