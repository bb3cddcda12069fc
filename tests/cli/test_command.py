import os
import pty
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import shortcuts
from omegaconf import OmegaConf
from PIL import Image
from reference import SMALL, design, shows, small

from hjrun.cli.main import main
from hjrun.cli.usage import options

TINY = (*small("lasso"), "iters=20")
COLUMNS = "iteration,objective,residual,delta,samples,ess,evaluations,seconds"


def test_the_main_job_fills_its_folder_from_any_directory(spawn, tmp_path):
    out, err = spawn(*TINY, "algo=pgd", "delta=constant", "delta.value=1").communicate()
    (folder,) = tmp_path.glob("outputs/*/*")
    assert str(folder.relative_to(tmp_path)) in out
    # Twenty iterations are too few, and nothing else is printed on standard error.
    (warning,) = err.splitlines()
    assert warning.startswith("hjrun: warning: Neither this run nor its exact baseline arrived")
    assert (folder / "trace.csv").read_text().splitlines()[0] == COLUMNS
    assert np.load(folder / "solution.npy").shape == (30,)
    assert len((folder / "solution.csv").read_text().splitlines()) == 31
    assert "iters: 20" in (folder / ".hydra/config.yaml").read_text()
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(folder / "figure.png") as image:
        assert image.size == (1800, 495)


@pytest.mark.parametrize(
    "words",
    [
        "problem=tv prox=hj data.size=[8,9] problem.blur=0 seed=${iters} iters=3",
        "penalty=[l1,ridge] penalty.l1.weights=[1,inf] loss=huber loss.width=2 cv.folds=3",
        "data=paper algo=drs delta=constant delta.value=2 data.seed=4",
    ],
)
def test_the_tests_shortcut_composes_what_hydra_does(words):
    ours, hydras = (
        OmegaConf.to_container(compose([*words.split(), "hydra.run.dir=x"], None, True))
        for compose in (shortcuts.compose, shortcuts.hydra_compose)
    )
    for cfg in (ours, hydras):
        # Only sweeps and users' files read more of Hydra's section, and they take no shortcut.
        cfg["hydra"] = cfg["hydra"]["run"], cfg["hydra"]["runtime"]["cwd"]
    assert ours == hydras


@pytest.mark.parametrize("group", ["algo", "prox"])
def test_the_shortcut_may_take_a_choice_of_these_groups_for_its_name(group):
    for name in options(group):
        text = (files("hjrun.conf") / group / f"{name}.yaml").read_text(encoding="utf-8")
        assert OmegaConf.create(text) == {"defaults": ["schema", "_self_"], "name": name}


def test_the_baseline_is_the_exact_run_with_the_same_steps(hjrun):
    run = hjrun(*TINY)
    exact = hjrun(*TINY, "prox=exact", "algo=pgd", "step.value=0.085", "step.relative=true")
    assert run.summary["baseline"]["same_steps"]
    assert np.array_equal(np.load(run.folder / "baseline_solution.npy"), exact.solution)


@pytest.mark.parametrize(
    ("problem", "prox"), [*zip(SMALL, ["hj", "tracked", "exact"] * 3, strict=False)]
)
def test_each_problem_draws_its_solution_and_objective(hjrun, figures, problem, prox):
    run = hjrun(*small(problem), f"prox={prox}", "iters=20", "figure=true")
    for values in (run.solution, np.load(run.folder / "truth.npy"), run.trace["objective"]):
        assert shows(figures["figure"], values)


def test_keys_that_the_run_does_not_read_get_a_warning(hjrun):
    keys = ("algo.theta=0.5", "prox.normals=table")
    assert "no use of algo.theta, prox.normals." in hjrun(*TINY, *keys, "prox=exact").err
    assert "no use" not in hjrun(*TINY, *keys, "algo=pdhg").err


def test_a_seed_gives_the_same_run_on_one_thread_or_two(hjrun):
    words = ("problem=lasso", "iters=5", "baseline=false")
    one, two, other = (hjrun(*words, *more) for more in (["threads=1"], ["threads=2"], ["seed=1"]))
    assert np.array_equal(one.solution, two.solution)
    assert not np.array_equal(one.solution, other.solution)
    assert one.summary["data"]["digest"] == other.summary["data"]["digest"]


def test_a_hybrid_samples_only_the_terms_that_it_names(hjrun):
    run = hjrun(*small("sparse_group_lasso"), "iters=5", "prox.terms.l1=exact")
    assert run.summary["terms"] == {"loss": "gradient", "groups": "hj", "l1": "exact prox"}
    assert run.summary["evaluations"] == 5000


@pytest.mark.parametrize(("delta", "warned"), [(1e-9, True), (1, False)])
def test_a_collapsed_sample_size_gets_a_warning(hjrun, delta, warned):
    run = hjrun(*TINY, "delta=constant", f"delta.value={delta}")
    assert ("effective sample size" in run.err) == warned
    assert any("ESS" in warning for warning in run.summary["warnings"]) == warned


@pytest.mark.parametrize(("delta", "warned"), [(1e6, True), (0.1, False)])
def test_ending_above_the_start_gets_a_warning(hjrun, delta, warned):
    run = hjrun(*TINY, "delta=constant", f"delta.value={delta}")
    assert ("above its starting value" in run.err) == warned


def test_calls_with_no_feasible_sample_are_counted(hjrun):
    run = hjrun(*small("nn_lasso"), "iters=20", "prox.terms.nonnegative=hj")
    assert run.summary["infeasible_calls"] > 0 and "No sample was feasible" in run.err
    assert run.solution.min() >= 0


def test_the_summary_lists_what_is_nonzero_as_the_exact_solution_has_it(hjrun):
    exact, tracked = (
        hjrun(*small("sparse_group_lasso"), f"prox={p}") for p in ("exact", "tracked")
    )
    nonzero = tracked.summary["nonzero"]
    assert sorted(nonzero["coefficients"]) == np.flatnonzero(abs(exact.solution) > 1e-8).tolist()
    assert nonzero["groups"] == ["group 1"] and "1 group: group 1" in tracked.out
    assert tracked.summary["evaluations"] > 0 == exact.summary["evaluations"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("problem=laso", "Did you mean 'lasso'"),
        ("problem.lamb=1", "Did you mean 'problem.lam'"),
        ("lam=1", "Did you mean 'problem.lam'"),
        ("prox.terms.l2=exact", "Its terms are loss, l1"),
        ("prox.terms.l1=exat", "Did you mean 'exact'"),
        ("--multirn", "Did you mean '--multirun'"),
        ("lasso", "KEY=VALUE"),
        ("seed=0,1", "Add -m"),
        ("data.size=20,30", "data.size=[20,30]"),
        ("samples=100", "set samples.n=100"),
        ("cv=5", "set cv.folds=5"),
        ("penalty=lasso", "That model is penalty=l1"),
        ("penalty=ridge problem.lam=2", "Did you mean 'penalty.ridge.lam'"),
        ("problem.penalty=my.py:f", "belongs to problem=custom"),
        ("prox.normals=tabel", "Did you mean 'table'"),
        ("iters=many", "iters=many"),
        ("iters=2.5", "iters=2.5"),
        ("iters=0", "iters is 0"),
        ("seed=-1", "seed is -1"),
        ("problem.lam=nan", "problem.lam is nan"),
        ("problem.lam=-1", "problem.lam is -1"),
        ("delta.value=0", "delta.value is 0"),
        ("delta=constant delta.rate=0.5", "delta.rate is not used"),
        ("samples.n=1e12", "too large"),
        ("samples.n=1e8 prox=tracked", "memory"),
        ("data.size=[1e6,1e6]", "memory"),
        ("data.size=[5]", "[rows, columns]"),
        ("data.X=absent.npy data.y=absent.npy", "absent.npy"),
        ("algo=ppm prox=exact", "pdhg, pgd, working_set\n  prox=hj: algo="),
        ("algo=foglasso", "These work"),
        ("problem=trend_filtering data.size=[3]", "problem.order is 3"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_no_folder(hjrun, words, cause):
    run = hjrun(*words.split())
    assert run.code == 2 and run.err.startswith("hjrun: error: ") and cause in run.err
    assert not run.folder.exists()


@pytest.mark.parametrize("name", ["a b", "λ=0.5", "größe (1), [2]", "it's", "${x}", "1e3"])
def test_any_path_works_unquoted(hjrun, tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    X, y = design(np.random.default_rng(0), 10, 4)
    Path(name).mkdir()
    np.save(f"{name}/X.npy", X)
    np.save(f"{name}/y.npy", y)
    place = f"hydra.run.dir={name.replace('$', '')}/run"
    run = hjrun(f"data.X=~/{name}/X.npy", f"data.y={name}/y.npy", "iters=1e0", place)
    assert (run.code, run.summary["iterations"]) == (0, 1), run.err
    assert hjrun(f"resume={run.folder}", "iters=1e4").summary["status"] == "converged"


def test_help_lists_the_choices_and_its_examples_parse(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in (*SMALL, "foglasso", "tracked", "geometric"))
    examples = [
        line.split("  ")[1].split()[1:] for line in text.splitlines() if "  hjrun p" in line
    ]
    assert len(examples) >= 4 and not any(main([*words, "--cfg", "job"]) for words in examples)


def test_a_terminal_gets_a_progress_bar(spawn):
    ours, theirs = pty.openpty()
    spawn("problem=lasso", "iters=3000", "figure=false", stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while b"/3000" not in shown:
            shown += os.read(ours, 1000)
    os.close(ours)
    assert b"/3000" in shown
