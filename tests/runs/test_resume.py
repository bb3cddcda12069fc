import json
import shutil
import signal
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from reference import SMALL, design, small

from hjrun.cli import schema
from hjrun.runs.folder import read_summary
from hjrun.runs.job import Job
from hjrun.solver.loop import Run

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def stop_at(monkeypatch):
    """Sends this process Ctrl-C once, when any run has done so many iterations."""

    def arm(iteration, baseline=False):
        advance, armed = Run.advance, [True]

        def interrupted(run, pause):
            def paused(run):
                if armed and run.iteration == iteration and (not baseline or not run.evaluations):
                    armed.clear()
                    signal.raise_signal(signal.SIGINT)
                return pause(run)

            advance(run, paused)

        monkeypatch.setattr(Run, "advance", interrupted)

    return arm


def assert_same(resumed, unbroken):
    assert (resumed.code, resumed.summary["status"]) == (0, unbroken.summary["status"]), resumed.err
    assert resumed.solution.tobytes() == unbroken.solution.tobytes()
    for column in set(unbroken.trace) - {"seconds"}:
        np.testing.assert_array_equal(resumed.trace[column], unbroken.trace[column])


@pytest.mark.parametrize(
    "words",
    [
        *(f"{problem} prox={prox}" for problem in SMALL for prox in ("hj", "tracked")),
        "nn_lasso prox.terms.nonnegative=hj",
        "lasso prox.normals=table",
        "nn_lasso prox=tracked algo=pgd",
        "tv prox=tracked algo=pdhg",
        "trend_filtering prox=tracked algo=ppm",
        "multitask prox=exact algo.splitting=summed",
        "overlapping_group_lasso prox=exact algo=foglasso",
        "lasso step=geometric samples=power samples.n=10",
    ],
)
def test_an_interrupted_run_resumes_bit_for_bit(hjrun, stop_at, words):
    problem, *more = words.split()
    words = (*small(problem), *more, "iters=20", "tol=0", "baseline=false")
    unbroken = hjrun(*words)
    stop_at(12)
    broken = hjrun(*words)
    assert (broken.code, broken.summary["status"]) == (130, "interrupted")
    assert broken.trace["iteration"][-1] == 12 and "resume=" in broken.out
    assert_same(hjrun(f"resume={broken.folder}"), unbroken)


def test_a_constrained_custom_run_resumes_unless_its_penalty_changed(hjrun, stop_at):
    source = "import numpy as np\nf = lambda x: np.where((np.diff(x) >= 0).all(-1), 0, np.inf)\n"
    Path("p.py").write_text(source)
    words = ("problem=custom", "problem.penalty=p.py:f", "data.size=[30,18]", "iters=25")
    unbroken = hjrun(*words)
    stop_at(13)
    folder = hjrun(*words).folder
    Path("p.py").write_text(source.replace(">=", "<="))
    assert "has changed" in hjrun(f"resume={folder}").err
    Path("p.py").write_text(source)
    assert_same(hjrun(f"resume={folder}"), unbroken)


def test_a_checkpoint_that_numpy_2_0_wrote_resumes(hjrun):
    words = (*small("lasso"), "baseline=false")
    folder = hjrun(*words, "iters=5").folder
    with zipfile.ZipFile(folder / "checkpoint.npz", "a") as archive:
        if "allow_pickle.npy" not in archive.namelist():
            with archive.open("allow_pickle.npy", "w") as file:
                np.save(file, False)
    assert_same(hjrun(f"resume={folder}", "iters=9"), hjrun(*words, "iters=9"))


def test_an_interrupted_baseline_resumes_too(hjrun, stop_at):
    unbroken = hjrun(*small("lasso"), "iters=30")
    stop_at(12, baseline=True)
    broken = hjrun(*small("lasso"), "iters=30")
    assert broken.code == 130
    resumed = hjrun(f"resume={broken.folder}")
    assert_same(resumed, unbroken)
    assert resumed.summary["baseline"]["objective"] == unbroken.summary["baseline"]["objective"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_real_signal_loses_nothing(hjrun, spawn, tmp_path, number):
    words = (*small("lasso"), "samples.n=20", "baseline=false", "figure=false")
    # Without a limit in reach, the process cannot finish before the signal comes.
    process = spawn(*words, "iters=1e9", "checkpoint_seconds=0.05", "hydra.run.dir=broken")
    while not (tmp_path / "broken/trace.csv").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(number)
    assert process.wait() == (-9 if number == signal.SIGKILL else 130)
    assert json.loads((tmp_path / "broken/summary.json").read_text())["status"] == "interrupted"
    with np.load(tmp_path / "broken/checkpoint.npz") as saved:
        iters = f"iters={saved['iteration'] + 50}"
    assert_same(hjrun("resume=broken", iters), hjrun(*words, iters))


def test_a_run_killed_before_its_first_checkpoint_starts_again(hjrun, stop_at):
    unbroken = hjrun(*small("lasso"), "iters=30")
    stop_at(3)
    folder = hjrun(*small("lasso"), "iters=30").folder
    (folder / "checkpoint.npz").unlink()
    assert_same(hjrun(f"resume={folder}"), unbroken)


def test_changed_data_or_settings_are_refused_and_moved_data_is_not(hjrun, stop_at):
    X, y = design(np.random.default_rng(0), 10, 4)
    for name, array in (("X", X), ("y", y), ("moved", y)):
        np.save(name, array)
    stop_at(3)
    run = hjrun("data.X=X.npy", "data.y=y.npy")
    before, resume = (run.folder / "checkpoint.npz").read_bytes(), f"resume={run.folder}"
    np.save("y", y + 1e-9)
    for words, cause in (([], "has changed"), (["problem.lam=2"], "problem.lam cannot change")):
        refused = hjrun(resume, *words)
        assert refused.code == 2 and cause in refused.err
    assert (run.folder / "checkpoint.npz").read_bytes() == before
    assert hjrun(resume, "data.y=moved.npy").summary["status"] == "converged"


def test_a_damaged_checkpoint_and_a_folder_with_no_run_are_named(hjrun):
    folder = hjrun(*small("lasso"), "iters=5").folder
    (folder / "checkpoint.npz").write_bytes((folder / "checkpoint.npz").read_bytes()[:999])
    assert "is damaged" in hjrun(f"resume={folder}").err
    assert "not a run folder" in hjrun("resume=absent").err


@pytest.mark.parametrize("name", ["hj", "tracked"])
def test_folders_of_format_1_open_and_resume(hjrun, tmp_path, name):
    """These folders were written by release 0.1.0. Never write them again: migrate instead."""
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    before = json.loads((folder / "summary.json").read_text())
    run = hjrun(f"resume={folder}", f"iters={before['iterations'] + 100}", "figure=true")
    assert run.code == 0 and run.summary["objective"] < before["objective"], run.err
    assert run.trace["objective"][before["iterations"] - 1] == before["objective"]
    assert (folder / "figure.png").exists()


@pytest.mark.parametrize("name", ["hj", "tracked"])
def test_runs_of_format_1_keep_the_key_by_which_sweeps_reuse_them(name):
    summary, job = read_summary(FORMAT_1 / name), Job(schema.saved(FORMAT_1 / name))
    # The simulated data may differ in its last bits on another processor.
    job.inputs = SimpleNamespace(digest=summary["data"]["digest"])
    assert job.key == summary["key"]


def test_the_generator_of_normals_changes_the_result_and_the_key(hjrun):
    words = (*small("lasso"), "iters=5")
    default, table = hjrun(*words).summary, hjrun(*words, "prox.normals=table").summary
    assert default["key"] != table["key"] and default["objective"] != table["objective"]


def test_more_time_extends_a_run_that_ran_out_of_it(hjrun):
    run = hjrun(*small("lasso"), "prox=exact", "algo=drs", "max_seconds=1e-9")
    assert run.summary["status"] == "max_seconds"
    assert hjrun(f"resume={run.folder}", "max_seconds=1000").summary["status"] == "converged"
