"""Users' YAML files: each is held against the command line that says the same."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf
from reference import design

import hjrun as package
from hjrun.cli.arguments import parse
from hjrun.cli.composition import preview
from hjrun.cli.main import main
from hjrun.cli.own_config import with_own_config

TINY = "data: {size: [12, 6]}\niters: 5\nfigure: false\nbaseline: false\n"
PENALTY = "def f(x):\n    open('touched', 'w').close()\n    return abs(x).sum(axis=-1)\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into the folder `my`, which also holds X.npy, y.npy and p.py."""
    monkeypatch.chdir(tmp_path)
    Path("my").mkdir()
    for name, array in zip("Xy", design(np.random.default_rng(0), 10, 4), strict=True):
        np.save(f"my/{name}.npy", array)
    Path("my/p.py").write_text(PENALTY)

    def write(text, name="mine.yaml", encoding="utf-8"):
        path = Path("my", name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding=encoding)
        return str(path)

    return write


def composed(*words):
    arguments = parse(list(words))
    cfg = preview(with_own_config(arguments) if arguments.has_own_config else arguments)
    return OmegaConf.to_container(cfg) | {"hydra": None}


def swept(folder, *keys):
    with Path(folder, "results.csv").open() as file:
        return [tuple(row[key] for key in keys) for row in csv.DictReader(file)]


def test_a_plain_file_is_its_command_line_and_the_command_line_wins(hjrun, write):
    text = "problem: nn_lasso\nproblem.lam: 2\nalgo: dys\niters: 13\nseed: 1\n"
    file = write(text + "data:\n  X: X.npy\n  y: y.npy\n")
    run = hjrun(file, "seed=3")
    words = (
        "problem=nn_lasso problem.lam=2 algo=dys iters=13 seed=3 data.X=my/X.npy data.y=my/y.npy"
    )
    assert run.summary["key"] == hjrun(*words.split()).summary["key"]
    assert run.summary["command"].startswith(f"hjrun {file} seed=3")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("problem: {name: tv, blur: 0}\niters: 1e4", "problem=tv problem.blur=0 iters=10000"),
        ("prox: {name: hj, terms: {l1: exact}}", "prox=hj prox.terms.l1=exact"),
        ("data: {target: [time, event], skip: [1]}", "data.target=[time,event] data.skip=[1]"),
        ("data: {header: {X: true}, label: 'a, b'}", "+data.header={X:true} data.label=a,_b"),
        ("penalty: [l1, fused]\npenalty.fused.lam: 3", "penalty=[l1,fused] penalty.fused.lam=3"),
        ("penalty: [l1, fused: {lam: 3}]", "penalty=[l1,fused] penalty.fused.lam=3"),
        ("penalty: {name: l1, weights: [1, .inf]}", "penalty=l1 penalty.l1.weights=[1,inf]"),
        ("data:\ntol: 1e-3\nseed: ${iters}", "tol=0.001 seed=${iters}"),
        ("defaults: [config, override problem: tv, _self_]\nseed: 2", "problem=tv seed=2"),
    ],
)
def test_a_file_composes_as_its_words_do(write, text, words):
    words = [word.replace(",_", ", ") for word in words.split()]
    assert composed(write(text)) == composed(*words)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(write, encoding):
    file = write("data:\r\n  target: größe\r\n  label: a\\b\r\n", encoding=encoding)
    data = composed(file)["data"]
    assert (data["target"], data["label"]) == ("größe", "a\\b")


@pytest.mark.parametrize(
    "how", ["-cd my -cn mine", "--config-path=my -cn mine.yaml", "my/mine.yaml"]
)
def test_a_file_with_defaults_finds_its_neighbours_and_their_paths(write, how):
    write("defaults: [schema, _self_]\nX: ../X.npy\n", "data/table.yaml")
    write("seed: 7\niters: 1\n", "base.yaml")
    write("defaults: [config, base, _self_, override data: table]\niters: 2\ndata: {y: y.npy}")
    config = composed(*how.split())
    assert (config["seed"], config["iters"]) == (7, 2)
    assert all(Path(config["data"][key]).samefile(f"my/{key}.npy") for key in "Xy")


def test_configs_after_self_win_as_they_do_in_hydra(write):
    write("seed: 7\n", "base.yaml")
    config = composed(write("defaults: [config, _self_, base]\nseed: 1\ndata: {y: y.npy}"))
    assert config["seed"] == 7 and Path(config["data"]["y"]).samefile("my/y.npy")


def test_a_saved_run_is_repeated(hjrun):
    words = "problem=multitask data.size=[9,4,2] prox.terms.rows=exact seed=4 delta=constant"
    first = hjrun(*words.split(), "iters=5", "baseline=false")
    again = hjrun("-cp", first.folder / ".hydra", "-cn", "config")
    assert again.summary["key"] == first.summary["key"], again.err
    assert np.array_equal(again.solution, first.solution)


def test_a_file_in_hydra_s_own_form_sweeps(write):
    text = "hydra: {mode: MULTIRUN, sweep: {dir: out}, sweeper: {params: {seed: range(2)}}}"
    write(f"defaults: [config, _self_]\n{TINY}{text}")
    assert main(["-cd", "my", "-cn", "mine"]) == 0
    assert swept("my/out", "seed") == [("0",), ("1",)]


def test_an_included_config_can_ask_for_the_sweep(write):
    text = "# @package _global_\nhydra: {mode: MULTIRUN, sweeper: {params: {seed: '0,1'}}}\n"
    write(text + TINY, "experiment/two.yaml")
    assert with_own_config(parse(["-cd", "my", "+experiment=two"])).multirun


def test_a_fixed_key_may_belong_to_the_swept_penalties(write):
    text = "penalty: [[l1], [l1, ridge]]\npenalty.l1.lam: 2\nhydra.sweep.dir: out"
    assert main([write(TINY + text)]) == 0
    assert {row[0] for row in swept("my/out", "penalty")} == {"[l1]", "[l1,ridge]"}
    assert package.load_runs("my/out").reference.nunique() == 2


def test_penalties_on_the_command_line_replace_the_file_s(write):
    file = write("penalty: {l1: {lam: 3}, fused: {lam: 4}, small: {name: ridge, lam: 5}}")
    assert composed(file, "penalty=l1") == composed("penalty=l1", "penalty.l1.lam=3")


def test_one_value_on_the_command_line_makes_a_sweep_a_run(write):
    file = write("seed: [0, 1]")
    assert with_own_config(parse([file])).multirun
    assert not with_own_config(parse([file, "seed=1"])).multirun


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("itres: 5", "'itres'. Did you mean 'iters'"),
        ("data: {Xx: a.csv}", "'data.Xx'"),
        ("problem: {lam1: 2}", "'problem.lam1' belongs to"),
        ("problem: laso", "Did you mean 'lasso'"),
        ("loss: {q: 0.1}", "'loss.q' belongs to loss=quantile"),
        ("penalty: {rough: {lam: 2}}", "penalty.rough is no kind"),
        ("penalty: l1\npenalty.fused.lam: 2", "'penalty.fused.lam' needs that penalty"),
        ("prox: {terms: {l2: exact}}", "prox.terms.l2 is set in"),
        ("iters: 0", "iters is 0"),
        ("iters: many", "for iters"),
        ("seed: [0, one]", "for seed"),
        ("delta: 0.1", "delta.value=0.1"),
        ("hydra: {mod: MULTIRUN}", "Did you mean 'hydra.mode'"),
        ("hydra: {mode: MULTIRUN, sweeper: {params: {sead: '0,1'}}}", "'sead'"),
        ("defaults: [config, _self_]\nitres: 5", "'itres'"),
        ("defaults: [_self_, config]\nitres: 5", "itres"),
        ("defaults: [config, absent]", "absent"),
        ("iters: 1\niters: 2", "duplicate key iters"),
        ("iters: [", "Cannot read"),
        ("# iters: 5", "no settings"),
        ("iters: \x00", "Save it as UTF-8"),
        ("- iters", "keys with their values"),
        ("iters=5", "iters=5"),
    ],
)
def test_a_fault_exits_2_and_names_the_file_and_the_key(hjrun, write, text, cause):
    run = hjrun(write(text))
    assert run.code == 2 and "mine.yaml" in run.err and cause in run.err, run.err
    assert not run.folder.exists()


@pytest.mark.parametrize("mode", [["hydra.run.dir=out"], ["-m", "hydra.sweep.dir=out"]])
def test_chdir_reads_paths_from_here_and_runs_in_the_folder(write, mode):
    words = "problem=custom problem.penalty=my/p.py:f data.X=my/X.npy data.y=my/y.npy iters=3"
    here = Path.cwd()
    assert main([*words.split(), "algo=drs", "figure=false", "hydra.job.chdir=true", *mode]) == 0
    (summary,) = Path("out").rglob("summary.json")
    assert json.loads(summary.read_text())["iterations"] == 3
    assert summary.with_name("touched").exists() and Path.cwd() == here


def test_a_function_s_file_is_relative_to_the_config(write):
    config = composed(write("problem: {name: custom, penalty: 'p.py:f'}"))
    assert config["problem"]["penalty"] == f"{Path.cwd() / 'my'}{os.sep}p.py:f"


@pytest.mark.parametrize(("line", "offer"), [("problem=", "problem=tv"), ("algo=", "algo=pgd")])
def test_tab_completion_offers_no_schema(monkeypatch, capsys, line, offer):
    monkeypatch.setenv("COMP_LINE", f"hjrun {line}")
    assert main(["-sc", "query=bash"]) == 0
    offers = capsys.readouterr().out
    assert offer in offers.split() and "schema" not in offers
