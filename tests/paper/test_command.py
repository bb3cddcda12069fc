"""What `hjrun-study` reuses, repeats and refuses."""

import json
import shlex
import signal

import numpy as np
import pytest

from hjrun.report.figures import study as figure
from hjrun.solver.loop import Run


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing is most of a tiny study's time, and test_experiments.py covers it."""
    monkeypatch.setattr(figure, "draw_study", lambda *arguments: None)


def sampled(done):
    """The summary and the solution of each run of prox=hj, in the order of their commands."""
    found = [
        (json.loads(path.read_bytes()), np.load(path.with_name("solution.npy")))
        for path in done.folder.glob("runs/*/summary.json")
    ]
    return sorted((run for run in found if run[0]["prox"] == "hj"), key=lambda r: r[0]["command"])


def test_finished_runs_are_reused_until_forced_or_changed(study, own):
    path = own()
    assert "2 runs to do, and 0 reused" in study(path).out
    assert "0 runs to do, and 2 reused" in study(path).out
    assert "1 runs to do, and 1 reused" in study(path, "samples.n=8").out
    assert "2 runs to do, and 0 reused" in study(path, "problem.lam=2").out
    assert "2 runs to do, and 0 reused" in study(path, "--force").out


def test_a_run_is_the_one_that_its_command_gives(study, own, hjrun):
    runs = "{one: 'problem=nn_lasso prox.terms.nonnegative=hj delta=power delta.value=3'}"
    [(summary, solution)] = sampled(study(own(runs), "seed=4"))
    direct = hjrun(*shlex.split(summary["command"])[1:])
    assert direct.summary["key"] == summary["key"]
    np.testing.assert_array_equal(direct.solution, solution)


def test_sweeps_and_seeds_multiply_and_workers_change_nothing(study, own):
    path = own("{one: 'samples.n=4,8'}", more="seeds: [0, 1]")
    words = (path, "--mode", "full", "iters=5", "data.size=[6,8]")
    alone = sampled(study(*words))
    assert len({solution.tobytes() for _, solution in alone}) == 4
    assert len({summary["data"]["digest"] for summary, _ in alone}) == 2
    together = sampled(study(*words, "--force", "--workers", "2"))
    np.testing.assert_array_equal([run[1] for run in together], [run[1] for run in alone])


def test_an_interrupted_run_goes_on_from_its_checkpoint(study, own, monkeypatch):
    path, advance, seen = own(), Run.advance, []
    [(_, unbroken)] = sampled(study(path))

    def interrupting(run, pause):
        def paused(run):
            if run.settings.prox == "hj":
                seen.append(run.iteration)
                if len(seen) == 4:
                    signal.raise_signal(signal.SIGINT)
            return pause(run)

        advance(run, paused)

    monkeypatch.setattr(Run, "advance", interrupting)
    assert study(path, "--force").code == 130
    [(_, resumed)] = sampled(study(path))
    assert seen == list(range(1, 11))
    np.testing.assert_array_equal(resumed, unbroken)


def test_a_diverged_run_is_named_and_fails_the_study(study, own):
    done = study(own("{wild: step.value=1000}"))
    assert done.code == 1
    assert "own/lasso/wild, seed 0 diverged" in done.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["figg1"], "Did you mean 'fig1'?"),
        (["iters=5"], "Name a study"),
        (["absent.yaml"], "absent.yaml"),
        (["fig1", "itres=5"], "itres"),
        (["fig1", "iters=many"], "many"),
        (["fig1", "problem.lam=-1"], "problem.lam"),
        (["fig1", "seed=0,1"], "several values"),
        (["fig1", "--workers", "0"], "--workers"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(study, words, cause):
    done = study(*words)
    assert (done.code, cause in done.err, done.folder.exists()) == (2, True, False), done.err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"panels": "[objectiv]"}, "Did you mean 'objective'?"),
        ({"runs": "{}"}, "needs runs"),
        ({"runs": '{one: "data.X=\'open"}'}, "quotation"),
        ({"more": "titel: x"}, "titel"),
        ({"more": "bounds: {}"}, "exactly one of"),
        ({"more": "title: ["}, "Cannot read"),
    ],
)
def test_a_bad_file_is_refused_before_any_run(study, own, keys, cause):
    done = study(own(**keys))
    assert (done.code, cause in done.err, done.folder.exists()) == (2, True, False), done.err
