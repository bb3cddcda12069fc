"""The table of runs: its keys, its gaps and its medians."""

import json
import math
import shutil
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import hjrun
from hjrun.report.curves import across_seeds
from hjrun.runs.sweeps.records import find_records
from hjrun.runs.sweeps.results import Results


def edit(folder, **changes):
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    (folder / "summary.json").write_text(json.dumps(summary | changes))


def test_load_runs_has_a_row_for_each_run(grid):
    frame = hjrun.load_runs(grid, str(grid))
    assert list(frame.columns[:4]) == ["algo", "samples.n", "seed", "status"]
    assert list(frame["samples.n"]) == [20, 20, 20, 100, 100, 100] * 2
    assert (frame["evaluations"] == 50 * frame["samples.n"]).all()
    assert frame["source"].str.contains("simulated").all()
    alone = hjrun.load_runs(frame["folder"][4])
    assert (alone["algo"][0], alone["seed"][0], alone["gap"][0]) == ("drs", 1, frame["gap"][4])


def test_gaps_are_to_the_optimum_of_each_problem_and_data(sweep, tmp_path):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(15, 5)), rng.normal(size=15) + 1
    files = {"data.X": X, "data.y": y}
    for name, array in files.items():
        np.save(tmp_path / f"{name}.npy", array)
    keys = {name: str(tmp_path / f"{name}.npy") for name in files} | {"data.size": None}
    cases = [(0.5, False, y), (2.0, False, y), (2.0, True, y), (2.0, False, 2 * y)]
    optima = {}
    for lam, centred, response in cases:
        np.save(keys["data.y"], response)
        run, _ = sweep.run(keys | {"prox.name": "hj", "problem.lam": lam, "data.center": centred})
        A, b = (X - X.mean(axis=0), response - response.mean()) if centred else (X, response)
        beta = cp.Variable(5)
        objective = cp.sum_squares(A @ beta - b) / 2 + lam * cp.norm1(beta)
        optima[str(run.folder)] = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    frame = hjrun.load_runs(sweep.folder)
    expected = frame["folder"].map(optima)
    assert np.allclose(frame["reference"], expected, rtol=1e-6)
    assert np.allclose(frame["gap"], frame["objective"] / expected - 1, rtol=1e-4)
    assert list(frame.columns[:4]) == ["problem.lam", "data.center", "data.digest", "status"]


def test_without_a_converged_solver_the_reference_is_the_best_feasible_run(sweep):
    runs = [sweep.run({"baseline": False, "seed": seed})[0] for seed in range(3)]
    edit(runs[0].folder, objective=0.001, feasible=False)
    best = min(runs[1:], key=lambda run: run.number("objective"))
    (reference,) = Results(find_records([sweep.folder])).references.values()
    assert reference.objective == best.number("objective")
    assert best.folder.name in reference.text and "nothing converged" in reference.text


def test_divergence_counts_against_a_setting_and_an_unfinished_run_does_not(sweep):
    statuses = {10: ["diverged", "diverged", "max_iters"], 20: ["interrupted", "max_iters"]}
    for n, seeds in statuses.items():
        for seed, status in enumerate(seeds):
            run, _ = sweep.run({"samples.n": n, "seed": seed})
            edit(run.folder, status=status, objective=2.0 if n == 10 else 3.0 + seed)
    results = Results(find_records([sweep.folder]))
    unstable, stable = results.settings
    assert unstable.gap == math.inf and stable.median("objective") == 4
    assert results.winners() == [stable]


def test_a_key_that_only_follows_another_is_no_column(sweep):
    for name in ("lasso", "nn_lasso"):
        for seed in (0, 1):
            sweep.run({"data.seed": seed}, [f"problem={name}"])
    results = Results(find_records([sweep.folder]))
    assert results.keys == ["problem", "data.seed"]
    assert (len(results.settings), len(results.references)) == (2, 4)


def test_a_band_spans_the_seeds_and_an_ended_run_keeps_its_last_gap():
    x = np.array([1.0, 100.0])
    band = across_seeds([(x, 1 / x), (x, 8 / x), (np.array([1.0, 10.0]), np.array([2.0, 0.2]))])
    assert np.allclose(band.low, 1 / band.x)
    early = band.x <= 10
    assert np.allclose(band.median[early], 2 / band.x[early])
    assert np.allclose([band.median[-1], band.high[-1]], [0.08, 0.2])


def test_a_folder_without_runs_is_refused(grid, tmp_path):
    shutil.copytree(grid / ".baselines", tmp_path / "empty")
    with pytest.raises(hjrun.InputError, match="no run in"):
        hjrun.load_runs(grid, tmp_path / "empty")


def test_imports_stay_light():
    code = """
import contextlib, sys, hjrun.cli.report
with contextlib.suppress(SystemExit):
    hjrun.cli.report.main(["--help"])
assert "numpy" not in sys.modules
hjrun.load_runs
assert not {"hydra", "pandas", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "FOLDER" in done.stdout, done.stderr
