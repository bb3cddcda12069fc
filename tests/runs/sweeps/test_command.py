"""`hjrun -m`, through Hydra."""

from pathlib import Path

import pytest
import yaml
from filelock import FileLock

from hjrun import experiments
from hjrun.cli import sweep as driver
from hjrun.cli.arguments import parse
from hjrun.cli.main import main

TINY = ("data.size=[20,10]", "iters=50")
READY = sorted(path.stem for path in (Path(experiments.__file__).parent / "sweeps").glob("*.yaml"))


def test_a_changed_grid_reuses_its_runs_and_loses_none(tmp_path, monkeypatch, capsys, table):
    monkeypatch.chdir(tmp_path)
    assert main(["-m", *TINY, "seed=0,1"]) == 0
    (folder,) = tmp_path.glob("outputs/*/*")
    assert "2 max_iters" in capsys.readouterr().out and (folder / "report.html").exists()
    before = {path: path.read_bytes() for path in folder.glob("*/summary.json")}
    assert len(before) == 2 and not list(folder.glob("*/figure.png"))
    first = table(folder)
    assert list(first[0])[:6] == ["seed", "status", "objective", "gap", "evaluations", "seconds"]

    assert main(["seed=2,1", "-m", *TINY, f"hydra.sweep.dir={folder}"]) == 0
    out, err = capsys.readouterr()
    assert "seed=1: max_iters (reused)" in err and "Kept from earlier commands: 1." in out
    second = table(folder)
    assert [row["seed"] for row in second] == ["1", "2"] and second[0] == first[1]
    assert {path: path.read_bytes() for path in before} == before


def test_jobs_go_on_after_a_failure_and_sweepers_get_the_objective(hjrun, table, monkeypatch):
    returned, call = [], driver.Task.__call__

    def spy(task, cfg):
        returned.append(call(task, cfg))
        return returned[-1]

    monkeypatch.setattr(driver.Task, "__call__", spy)
    outcome = hjrun("-m", *TINY, "samples.n=0,10", "algo=foglasso,pgd")
    rows = {(row["samples.n"], row["algo"]): row for row in table(outcome.folder)}
    failed, skipped, ran = rows["0", "pgd"], rows["10", "foglasso"], rows["10", "pgd"]
    assert outcome.code == 1 and "Traceback" not in outcome.err
    assert failed["status"] == "failed" and failed["message"] in outcome.err
    assert "samples.n is 0" in (outcome.folder / failed["folder"] / "error.log").read_text()
    assert skipped["status"] == "skipped" and "group LASSO" in skipped["message"]
    assert returned == [*[float("inf")] * 3, float(ran["objective"])]


def test_a_figure_that_fails_stops_no_job_and_is_drawn_the_next_time(hjrun, monkeypatch):
    words = ("-m", *TINY, "figure=true", "hydra.sweep.dir=sweep")
    with monkeypatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.subplots", lambda *_, **__: 1 / 0)
        first = hjrun(*words, "seed=0,1")
    assert first.code == 0 and first.err.count("has no figure") == 2
    assert "(reused)" in hjrun(*words, "seed=0").err
    assert len(list(first.folder.glob("*/figure.png"))) == 1


def test_a_skipped_job_is_no_failure_and_a_fixed_key_may_belong_to_the_swept_problems(hjrun, table):
    problems = "problem=sparse_group_lasso,multitask"
    outcome = hjrun("-m", problems, "problem.lam1=0.5", "algo=foglasso", "prox=exact", "iters=5")
    rows = table(outcome.folder)
    assert outcome.code == 0
    assert [row["status"] for row in rows] == ["skipped", "max_iters"]
    assert list(rows[0])[:2] == ["problem", "status"]


@pytest.mark.parametrize(
    ("word", "reason"),
    [
        ("sead=0,1", "Did you mean 'seed'"),
        ("seed=0,one", "seed=one"),
        ("seed=range(0)", "no jobs"),
        ("resume=old", "hydra.sweep.dir"),
    ],
)
def test_bad_input_stops_a_sweep_before_any_job(hjrun, tmp_path, word, reason):
    outcome = hjrun("-m", *TINY, word)
    assert outcome.code == 2 and reason in outcome.err
    assert not list(tmp_path.rglob("summary.json"))


def test_a_folder_takes_one_sweep_at_a_time(hjrun, tmp_path):
    with FileLock(tmp_path / ".sweep.lock"):
        outcome = hjrun("-m", *TINY, f"hydra.sweep.dir={tmp_path}")
    assert outcome.code == 2 and "Another sweep" in outcome.err


def planned(*words):
    return driver._plan(parse(["-m", *words]))


@pytest.mark.parametrize(("workers", "threads"), [(2, 6), (-1, 4)])
def test_threads_are_divided_between_the_busy_workers(monkeypatch, workers, threads):
    monkeypatch.setattr("joblib.cpu_count", lambda: 12)
    monkeypatch.setattr("joblib.effective_n_jobs", lambda n: 12 if n < 0 else n)
    task = planned("seed=0,1,2", "hydra/launcher=joblib", f"hydra.launcher.n_jobs={workers}")
    assert (task.jobs, task.threads) == (3, threads)


def test_slurm_jobs_may_be_requeued(hjrun):
    outcome = hjrun("-m", "hydra/launcher=submitit_slurm", "hydra.launcher.mem_gb=1", "-c", "hydra")
    assert outcome.code == 0
    for line in ("requeue: true", "max_num_timeout: 100", "mem_gb: 1\n"):
        assert line in outcome.out


@pytest.mark.parametrize("name", READY)
def test_the_ends_of_every_ready_sweep_run(sweep, name):
    text = (Path(experiments.__file__).parent / "sweeps" / f"{name}.yaml").read_text()
    key, values = next(iter(yaml.safe_load(text)["hydra"]["sweeper"]["params"].items()))
    ends = [yaml.safe_load(values.split(",")[i]) for i in (0, -1)]
    runs = [sweep.run({key: value}, [f"+sweeps={name}"])[0] for value in ends]
    assert {run.status for run in runs} <= {"converged", "max_iters"}
    assert runs[0].number("objective") != runs[1].number("objective")


def test_a_ready_sweep_takes_overrides(hjrun, table):
    outcome = hjrun("-m", "+sweeps=samples", "samples.n=10", *TINY)
    assert outcome.code == 0
    assert [row["seed"] for row in table(outcome.folder)] == ["0", "1", "2"]
