"""Every pool ends when its parent dies, and a dead worker hangs nothing."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

# Only so that a failure ends the test. No assertion depends on how long anything takes.
GIVE_UP_SECONDS = 120
# In a worker, each call announces the process and takes `pause` seconds. A parent that follows
# folds itself is slowed until a worker has joined it.
PENALTY = """
import os, pathlib, signal, time

def f(b):
    if os.getpid() != int(pathlib.Path("parent").read_text()):
        if {pause} > 1:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
        pathlib.Path(f"worker-{{os.getpid()}}").touch()
        time.sleep({pause})
    elif list(pathlib.Path().glob("out/path_checkpoints")):
        time.sleep(0.2 * (not list(pathlib.Path().glob("worker-*"))))
    return abs(b).sum(-1)
"""
CUSTOM = "problem=custom problem.penalty=own.py:f data.size=[20,10]"
ENDLESS = f"{CUSTOM} prox=hj samples.n=10 iters=1000000000"
STUDY = f"""
optimum: prox=hj samples.n=11 iters=1000000000
groups: {{g: {{runs: {{a: '{ENDLESS}'}}, panels: [gap]}}}}
"""
# A shell's background job would inherit an ignored SIGINT.
ANNOUNCE = """
import os, pathlib, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
pathlib.Path("parent").write_text(str(os.getpid()))
"""
COMMAND = "from hjrun.cli.main import main; exit(main('{}'.split()))"
POOLS = {
    "study": COMMAND.replace("cli.main", "cli.study").format("own.yaml --out out --workers 2"),
    "folds": COMMAND.format(
        f"{CUSTOM} cv.folds=3 path.scales=[1,2] threads=2 figure=false hydra.run.dir=out"
    ),
    # The second worker stays idle.
    "joblib": COMMAND.format(f"-m {ENDLESS} hydra/launcher=joblib hydra.launcher.n_jobs=2"),
    "submitit": COMMAND.format(f"-m {ENDLESS} hydra/launcher=submitit_local"),
    "estimator": "import hjrun, numpy, own; X = numpy.random.default_rng(0).random((20, 3)); "
    "hjrun.Regressor(penalty=own.f, lam=[1, 2], cv=3, n_jobs=2).fit(X, X[:, 0])",
}


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition):
    deadline = time.monotonic() + GIVE_UP_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def started(tmp_path):
    """Starts a pool, and gives its parent, its busy workers and all its processes."""
    processes = []

    def start(pool, pause):
        (tmp_path / "own.py").write_text(PENALTY.format(pause=pause))
        (tmp_path / "own.yaml").write_text(STUDY)
        parent = psutil.Popen(
            [sys.executable, "-c", ANNOUNCE + POOLS[pool]],
            cwd=tmp_path,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        processes.append(parent)

        def ids():
            assert parent.poll() is None
            return [int(path.name.removeprefix("worker-")) for path in tmp_path.glob("worker-*")]

        wait_until(lambda: len(ids()) >= (2 if pool == "study" else 1))
        processes.extend(parent.children(recursive=True))
        return parent, list(map(psutil.Process, ids())), processes

    yield start
    with suppress(ProcessLookupError):
        os.killpg(processes[0].pid, signal.SIGKILL)
    for process in filter(is_alive, processes):
        process.kill()
    processes[0].wait()


@pytest.mark.parametrize("pool", POOLS)
def test_a_pool_ends_when_its_parent_is_killed_even_inside_a_users_function(started, pool):
    parent, workers, processes = started(pool, pause=3600)
    assert set(workers) <= set(processes)
    parent.kill()
    wait_until(lambda: not any(map(is_alive, processes)))


@pytest.mark.parametrize(
    ("pool", "pause", "code"),
    [("study", 0, 1), ("study", 3600, 1), ("joblib", 0, 1), ("submitit", 0, 1), ("folds", 3600, 0)],
)
def test_a_dead_worker_hangs_nothing(started, pool, pause, code):
    parent, workers, processes = started(pool, pause)
    # Python's executor is slowest to notice the worker that it started last.
    max(workers, key=lambda worker: (worker.create_time(), worker.pid)).kill()
    assert parent.wait(GIVE_UP_SECONDS) == code
    wait_until(lambda: not any(map(is_alive, processes)))


def test_ctrl_c_lets_every_worker_of_a_study_save_its_run(started, tmp_path):
    parent, _, _ = started("study", pause=0.05)
    wait_until(lambda: len(list(tmp_path.glob("out/runs/*/summary.json"))) == 2)
    os.killpg(parent.pid, signal.SIGINT)
    assert parent.wait(GIVE_UP_SECONDS) == 130
    assert len(list(tmp_path.glob("out/runs/*/solution.csv"))) == 2


def test_an_interrupted_optuna_trial_fails_and_other_commands_trials_go_on(
    hjrun, monkeypatch, tmp_path
):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the extra optuna")
    import optuna

    storage = f"sqlite:///{tmp_path}/trials.db"
    optuna.create_study(storage=storage, study_name="s").ask()
    monkeypatch.setattr(
        "hjrun.runs.sweeps.worker.run_job", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    words = (
        "hydra/sweeper=optuna",
        f"hydra.sweeper.storage={storage}",
        "hydra.sweeper.study_name=s",
    )
    assert hjrun("-m", *words, "data.size=[8,4]", "seed=range(1000000000)").code == 130
    other, *own = optuna.load_study(study_name="s", storage=storage).trials
    assert (other.state.name, {trial.state.name for trial in own}) == ("RUNNING", {"FAIL"})
