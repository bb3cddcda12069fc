"""No command deletes or replaces a file that hjrun did not write."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hjrun.atomic import write_text
from hjrun.cli import report, study
from hjrun.errors import InputError
from hjrun.manifest import MANIFEST
from hjrun.runs.ownership import RESULTS

FIT = ("penalty=l1", "data.X=d.csv", "data.target=y", "threads=1")
CV = (*FIT, "cv.folds=2", "path.n=2")
HERE = ("hydra.run.dir=.", "overwrite=true")
STATE = ("summary.json", "checkpoint.npz", ".hydra/config.yaml", "path_checkpoints/all.npz")
MINE = "the user's own\n"


@pytest.fixture(autouse=True)
def table(tmp_path):
    values = np.random.default_rng(0).standard_normal((12, 3))
    np.savetxt(tmp_path / "d.csv", values, "%.3f", ",", header="a,b,y", comments="")


def put(name, text=MINE):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.name != ".lock"}


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("data.weights", "1\n" * 12),
        ("data.offset", "0.5\n" * 12),
        ("cv.folds", "1\n2\n" * 6),
        ("penalty.l1.weights", "1\n2\n"),
    ],
)
def test_an_input_with_a_results_name_is_kept_whichever_key_names_it(hjrun, key, text):
    for name, code in (("trace.csv", 2), ("path.csv", 2 * (key == "cv.folds"))):
        path = put(name, text)
        run = hjrun(*FIT, f"{key}={name}", *HERE)
        assert (run.code, path.read_text()) == (code, text), run.err
        assert ("is an input" in run.err) == bool(code)
        path.unlink()


def test_a_result_that_has_become_an_input_is_kept(hjrun):
    first = hjrun(*FIT, "hydra.run.dir=fit")
    Path("link.npy").symlink_to("fit/linear.npy")
    before = contents(first.folder)
    run = hjrun(*FIT, "data.offset=link.npy", "hydra.run.dir=fit", "overwrite=true")
    assert run.code == 2 and "is an input" in run.err
    assert contents(first.folder) == before


@pytest.mark.parametrize("name", [*RESULTS, *STATE, ".lock"])
def test_an_unrelated_file_is_kept_and_refused_only_if_it_is_in_the_way(hjrun, name):
    path = put(name)
    run = hjrun(*FIT, *HERE)
    of_paths = ("path.", "path_co", "cv.", "folds.")
    unused = name.startswith((*of_paths, "figure.", "solution.png"))
    assert (run.code, path.read_text()) == (0 if unused else 2, MINE)
    assert unused or (name in run.err and "overwrite" not in run.err)


@pytest.mark.parametrize("released", [False, True])
def test_overwrite_removes_the_earlier_run_and_nothing_else(hjrun, released):
    folder = hjrun(*CV, "figure=true", "hydra.run.dir=fit").folder
    if released:
        (folder / MANIFEST).unlink()
    names = ("solution.png", "path_checkpoints/notes.txt", "path_checkpoints/.a.part", ".b.part")
    mine = [put(folder / name) for name in names]
    assert hjrun("resume=fit", "figure=false").code == 0
    assert hjrun(*FIT, "hydra.run.dir=fit", "overwrite=true").code == 0
    assert [path.read_text() for path in mine] == [MINE] * len(mine)
    for pattern in ("cv.*", "path.*", "figure.*", "*/*.npz"):
        assert not list(folder.glob(pattern))


def test_a_released_folder_keeps_what_its_run_did_not_write(hjrun, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format2/drs", tmp_path / "old")
    names = ("cv.csv", "path.npy", "figure.png", "observed.npy", "baseline_trace.csv")
    mine = [put(folder / name) for name in names]
    words = ("data.size=[8,4]", "prox=exact", "hydra.run.dir=old", "overwrite=true")
    while (run := hjrun(*words)).code:
        assert [path.read_text() for path in mine] == [MINE] * len(mine)
        [named] = [path for path in mine if path.name in run.err]
        mine.remove(named)
        named.unlink()
    assert [path.read_text() for path in mine] == [MINE] * 3


def test_a_released_path_that_failed_while_it_was_resumed_still_resumes(hjrun):
    run = hjrun(*CV)
    summary = {key: value for key, value in run.summary.items() if key not in ("path", "cv")}
    put(run.folder / "summary.json", json.dumps(summary | {"status": "failed"}))
    (run.folder / MANIFEST).unlink()
    assert hjrun(f"resume={run.folder}").summary["status"] == "converged"


def test_a_result_that_the_user_changed_is_kept(hjrun):
    hjrun(*FIT, "hydra.run.dir=fit")
    path = put("fit/solution.csv")
    for words in (["resume=fit"], [*FIT, "hydra.run.dir=fit", "overwrite=true"]):
        assert "was edited" in hjrun(*words).err
    # So is one that appears while the run is under way.
    with pytest.raises(InputError, match="was edited"):
        write_text(path, "")
    assert path.read_text() == MINE


@pytest.mark.parametrize("name", ["predictions.csv", "predictions.json"])
def test_a_prediction_replaces_only_an_earlier_one(hjrun, name):
    words = (f"predict={hjrun(*FIT).folder}", *HERE)
    path = put(name, text := Path("d.csv").read_text())
    for data in ("d.csv", name):
        assert (hjrun(*words, f"data.X={data}").code, path.read_text()) == (2, text)
    path.unlink()
    assert [hjrun(*words, "data.X=d.csv").code for _ in range(2)] == [0, 0]
    Path(MANIFEST).unlink()
    assert hjrun(*words, "data.X=d.csv").code == 0


@pytest.mark.parametrize("name", ["multirun.yaml", "results.csv", "report.html"])
def test_a_sweep_keeps_a_file_with_the_name_of_one_of_its_own(hjrun, name):
    path = put(name)
    run = hjrun("-m", *FIT, "seed=0,1", "hydra.sweep.dir=.", "overwrite=true")
    assert (run.code, path.read_text()) == (2, MINE) and name in run.err


def test_a_sweep_keeps_files_in_a_jobs_folder_and_a_report_that_it_reads(hjrun):
    words = ("-m", *FIT, "hydra.sweep.dir=s")
    [summary] = hjrun(*words).folder.glob("*/summary.json")
    mine = [put(summary.with_name(name)) for name in ("error.log", "figure.pdf")]
    assert hjrun(*words, "overwrite=true").code == 0
    assert hjrun(*words, "figure=true").code == 2
    assert hjrun(*words, "figure=true", "overwrite=true").code == 1
    assert [path.read_text() for path in mine] == [MINE] * 2
    assert json.loads(summary.read_text())["status"] == "converged"
    assert "is an input" in hjrun(*words, "data.y=d.csv,s/results.csv").err


def test_a_report_that_was_edited_is_kept(hjrun):
    folder = hjrun(*FIT).folder
    assert [report.main([str(folder)]) for _ in range(2)] == [0, 0]
    path = put(folder / "results.csv", text := (folder / "results.csv").read_text() + MINE)
    assert (report.main([str(folder)]), path.read_text()) == (2, text)


def test_a_study_replaces_only_its_own_figure(hjrun):
    put("own.yaml", "groups: {g: {settings: problem=lasso, runs: {a: ''}, panels: [objective]}}")
    words = ["own.yaml", "--mode", "tiny", "--workers", "1", "--out", ".", "--force"]
    path = put("own.png")
    assert (study.main(words), path.read_text(), Path("runs").exists()) == (2, MINE, False)
    path.unlink()
    assert study.main(words) == 0
    Path(MANIFEST).unlink()
    assert study.main(words) == 0


@pytest.mark.parametrize("name", ["checkpoint.npz", "path_checkpoints/fold-1.npz"])
def test_a_damaged_checkpoint_leaves_a_finished_run_as_it_was(hjrun, name):
    folder = hjrun(*CV).folder
    (folder / name).write_bytes(b"damaged")
    before = contents(folder)
    run = hjrun(f"resume={folder}", "iters=77")
    assert run.code == 2 and "damaged" in run.err and "pickle" not in run.err
    assert contents(folder) == before


@pytest.mark.parametrize("path", [(), ("path.n=2",)])
def test_a_resumed_run_that_fails_after_checkpoints_is_put_back(hjrun, path):
    source = "import os\ncalls = []\ndef f(b):\n    calls.extend(os.listdir('calls'))\n"
    put("p.py", f"{source}    assert len(calls) < 300\n    return abs(b).sum(-1)\n")
    Path("calls").mkdir()
    words = ("problem=custom", "problem.penalty=p.py:f", "prox=hj", "samples.n=10", "iters=3")
    folder = hjrun(*words, "data.size=[8,4]", *path).folder
    before = contents(folder)
    put("calls/counted")
    run = hjrun(f"resume={folder}", "iters=1000", "checkpoint_seconds=1e-9")
    assert run.code == 2 and "AssertionError" in run.err
    assert contents(folder) == before
