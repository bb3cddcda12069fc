"""Real launchers and real signals, in processes of their own."""

import json
import os
import signal
import time

import numpy as np
import psutil
import pytest

# Waits at its 30th call for as long as the file `hold` exists, so that a signal finds it mid-run.
PENALTY = """
import os, pathlib, time
calls = 0

def penalty(b):
    global calls
    calls += 1
    if calls >= 30 and os.path.exists("hold"):
        pathlib.Path(f"held-{os.getpid()}").touch()
        time.sleep(0.2)
    return abs(b).sum(axis=-1)
"""
JOB = {"problem.penalty": "my.py:penalty", "iters": 300, "samples.n": 10}
WORDS = (
    *("-m", "problem=custom", "prox=hj", "data.size=[20,10]", "checkpoint_seconds=1000"),
    *(f"{key}={value}" for key, value in JOB.items()),
    "hydra.sweep.dir=launched",
)


@pytest.fixture
def unbroken(tmp_path, sweep):
    """Checks that the launched runs have the solutions of runs in this process."""
    (tmp_path / "my.py").write_text(PENALTY)
    (tmp_path / "hold").touch()

    def check(seeds):
        for seed in seeds:
            keys = JOB | {"problem.penalty": f"{tmp_path / 'my.py'}:penalty", "seed": seed}
            folder = sweep.run(
                keys, ["problem=custom", "prox=hj", "problem.penalty=my.py:penalty"]
            )[0].folder
            launched = tmp_path / "launched" / folder.name
            assert np.array_equal(*(np.load(f / "solution.npy") for f in (folder, launched)))

    return check


def held(folder, process, workers):
    """The ids of the workers, once that many are mid-run."""
    deadline = time.monotonic() + 240
    while len(found := list(folder.glob("held-*"))) < workers:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return [int(path.name.removeprefix("held-")) for path in found]


@pytest.mark.parametrize(
    ("launcher", "workers", "send"),
    [("basic", 1, "terminal"), ("joblib", 2, "kill")],
)
def test_an_interrupted_sweep_reports_and_resumes(
    spawn, hjrun, tmp_path, table, unbroken, launcher, workers, send
):
    options = [f"hydra/launcher={launcher}", *["hydra.launcher.n_jobs=2"] * (workers > 1)]
    process = spawn(*WORDS, "seed=0,1", *options, start_new_session=True)
    ids = held(tmp_path, process, workers)
    if send == "terminal":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.terminate()
    out, err = process.communicate()
    assert process.returncode == 130 and "To go on: hjrun -m" in out and "Traceback" not in err
    assert not any(map(psutil.pid_exists, ids))
    rows = table(tmp_path / "launched")
    assert [row["status"] for row in rows] == ["interrupted"] * workers
    assert all(int(row["iterations"]) > 0 for row in rows)

    (tmp_path / "hold").unlink()
    outcome = hjrun(*WORDS, f"seed=range({workers})")
    assert outcome.code == 0 and outcome.err.count("(resumed)") == workers
    unbroken(range(workers))


def test_joblib_workers_run_one_key_once(spawn, tmp_path, table, unbroken):
    (tmp_path / "hold").unlink()
    process = spawn(*WORDS, "seed=0,0", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    _, err = process.communicate()
    assert process.returncode == 0 and err.count("(reused)") == 1
    assert [row["seed"] for row in table(tmp_path / "launched")] == ["0", "0"]
    unbroken([0])


def test_a_job_that_submitit_requeues_resumes_from_its_checkpoint(spawn, tmp_path, unbroken):
    process = spawn(*WORDS, "hydra/launcher=submitit_local")
    (worker,) = held(tmp_path, process, 1)
    os.kill(worker, signal.SIGTERM)
    os.kill(worker, signal.SIGUSR2)
    (tmp_path / "hold").unlink()
    _, err = process.communicate()
    assert process.returncode == 0, err
    (entry,) = tmp_path.glob("launched/.jobs/*/0.json")
    assert json.loads(entry.read_text())["state"] == "resumed"
    unbroken([0])
