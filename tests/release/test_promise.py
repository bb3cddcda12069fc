"""A program that was written against release 0.1.0 keeps working."""

import ast
import importlib
import inspect
import re
import runpy
import sys
import tomllib
from dataclasses import fields
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from omegaconf import OmegaConf
from PIL import Image
from reference import design
from scipy import sparse

import hjrun as package
from hjrun import shell
from hjrun.cli import schema
from hjrun.cli.arguments import parse
from hjrun.cli.composition import preview
from hjrun.cli.usage import options

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASE = yaml.safe_load((HERE / "interface.yaml").read_text())
# The commands of the release's README and manual that need only files which a test can write.
RUN = [
    "problem=lasso algo=pgd",
    "problem=tv prox=tracked",
    "problem=lasso prox.normals=table",
    "problem=lasso data.X=X.csv data.y=y.csv problem.lam_fraction=0.1 data.intercept=true",
    "problem=lasso data.X=study.xlsx data.target=outcome data.intercept=true "
    "data.standardize=true problem.lam_fraction=0.1",
    "problem=custom problem.penalty=my.py:penalty problem.block=5 problem.lam=2 data.X=X.csv "
    "data.y=y.csv",
    "problem=sparse_group_lasso data.X=X.npz data.y=y.npy data.groups=groups.json",
    "problem=trend_filtering data.y=y.csv",
    "problem=tv data.y=photo.png problem.blur=0 problem.lam=0.1",
]
# Those that need a download, a cluster or a long time.
COMPOSED = [
    "-m problem=lasso algo=pgd,drs samples.n=100,1000 seed=0,1,2",
    "-m seed='range(100)' hydra/launcher=submitit_slurm hydra.launcher.partition=NAME",
    *(f"-m +sweeps={name}" for name in ("delta", "samples", "step", "lambda")),
    "problem=overlapping_group_lasso data=gse2034 data.label=bone_relapse",
    "problem=overlapping_group_lasso data=geo data.series=GSE55235_series_matrix.txt.gz "
    "data.platform=GPL96.soft data.groups=KEGG_2021_Human.gmt data.label='disease state' "
    "data.positive='healthy control'",
]
COMMANDS = {
    "hjrun": "--multirun --cfg --version --hydra-help",
    "hjrun-report": "--output",
    "hjrun-study": "--mode full quick tiny --out --workers --force",
}
TARGETS = (
    "help demo test lint data bench fig1 fig2 fig3 fig4 fig5 figures theory beyond sweep-delta "
    "sweep-samples sweep-step sweep-lambda"
)
MODULES = (
    "algorithms cli conf data data.dataset data.download engine experiments experiments.bench "
    "figures model model.problem model.user problems prox report runs runs.config schedules "
    "splitting studies studies.definition sweeps"
)


@pytest.mark.parametrize(("name", "signature"), RELEASE["signatures"].items())
def test_a_public_function_takes_its_arguments_in_their_places(name, signature):
    then = ast.parse(f"def f{signature}: ...").body[0].args
    now = inspect.signature(reduce(getattr, name.split("."), package))
    names = [argument.arg for argument in then.args]
    keywords = {
        argument.arg: default and ast.literal_eval(default)
        for argument, default in zip(then.kwonlyargs, then.kw_defaults, strict=True)
    }
    given = now.bind(*names, *["a", "b"] * bool(then.vararg), **keywords).arguments
    assert all(given[name] == name for name in names)
    optional = [
        a.arg for a, default in zip(then.kwonlyargs, then.kw_defaults, strict=True) if default
    ]
    assert all(now.parameters[name].default == keywords[name] for name in optional)
    required = names[: len(names) - len(then.defaults)]
    now.bind(**dict.fromkeys([*required, *set(keywords) - set(optional)]))


def test_the_python_example_gives_the_release_s_result():
    result = runpy.run_path(str(HERE / "example.py"))["result"]
    keys = "x fun nit nfev success status message residual warnings terms trace"
    assert set(keys.split()) <= set(result)
    assert result.success and result.fun == pytest.approx(71.16055513390081, rel=1e-8)
    assert issubclass(package.InputError, ValueError)


def test_a_seed_keeps_its_samples():
    x = np.array([1.0, -0.2, 3.0])
    estimate = package.hj_prox(lambda x: abs(x).sum(-1), x, 0.5, delta=0.1, seed=0)
    np.testing.assert_allclose(estimate, [0.6644554008, -0.0826349786, 2.6032127895], atol=1e-5)


def test_every_choice_and_key_is_there_with_its_default():
    for group, names in RELEASE["choices"].items():
        assert set(names) <= set(options(group))
    for problem, keys in RELEASE["problems"].items():
        now = dict(schema.dotted(OmegaConf.to_container(preview(parse([f"problem={problem}"])))))
        then = RELEASE["defaults"] | {f"problem.{key}": value for key, value in keys.items()}
        assert {key: now[key] for key in then} == then


def test_the_documented_commands_run(hjrun):
    X, y = design(np.random.default_rng(0), 12, 10)
    np.savetxt("X.csv", X, delimiter=",")
    np.savetxt("y.csv", y)
    np.save("y.npy", y)
    sparse.save_npz("X.npz", sparse.csr_array(X))
    table = pd.DataFrame(X, columns=list("abcdefghij")).assign(outcome=y)
    table.to_excel("study.xlsx", index=False)
    Path("groups.json").write_text("[[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]")
    Path("my.py").write_text("def penalty(x):\n    return abs(x).max(axis=-1)\n")
    Image.fromarray(np.arange(64, dtype=np.uint8).reshape(8, 8)).save("photo.png")
    for command in RUN:
        run = hjrun(*command.split(), "iters=3")
        assert run.code == 0 and run.summary["iterations"] > 0, (command, run.err)


@pytest.mark.parametrize("command", COMPOSED)
def test_the_other_documented_commands_compose(command):
    cfg = preview(parse(shell.split(command)))
    for word in shell.split(command):
        key, _, value = word.partition("=")
        if key.startswith(("data.", "hydra.")):
            assert OmegaConf.select(cfg, key) == value
    assert cfg.hydra.sweeper.params or "+sweeps" not in command


@pytest.mark.parametrize(("name", "words"), COMMANDS.items())
def test_each_command_keeps_its_flags(name, words, capsys):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    module, function = scripts[name].split(":")
    with pytest.raises(SystemExit, match=r"^0$"):
        sys.exit(getattr(importlib.import_module(module), function)(["--help"]))
    assert set(words.split()) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_download_is_still_a_module_to_run(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["download", "--help"])
    with pytest.raises(SystemExit, match=r"^0$"):
        runpy.run_module("hjrun.data.download", run_name="__main__")
    assert "--cache" in capsys.readouterr().out


def test_the_studies_and_the_make_targets_are_there():
    definition = importlib.import_module("hjrun.studies.definition")
    for name, keys in RELEASE["study_keys"].items():
        assert set(keys) <= {field.name for field in fields(getattr(definition, name))}
    assert all((ROOT / f"experiments/{name}.yaml").exists() for name in RELEASE["studies"])
    text = "".join(path.read_text("utf-8") for path in [ROOT / "Makefile", *ROOT.glob("*/*.mk")])
    assert set(TARGETS.split()) <= set(" ".join(re.findall(r"^(\w[\w -]*):", text, re.M)).split())


def test_the_modules_that_the_manual_named_import_once():
    found = {name: importlib.import_module(f"hjrun.{name}") for name in MODULES.split()}
    assert found["model.user"].Term is package.Term
    assert found["engine"].Run is importlib.import_module("hjrun.solver.loop").Run


def test_the_release_s_recipe_for_a_problem_builds_the_elastic_net():
    recipe = runpy.run_path(str(HERE / "elastic_net.py"))
    X, y = design(np.random.default_rng(0), 12, 10)
    problem = recipe["Config"](lam=2, ridge=5).build(recipe["Dataset"](y, "a test", X=X))
    x = np.linspace(-1, 1, 10)
    expected = ((X @ x - y) ** 2).sum() / 2 + 2 * abs(x).sum() + 5 * x @ x / 2
    assert problem.objective(x) == pytest.approx(expected)
