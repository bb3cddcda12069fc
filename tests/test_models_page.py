"""docs/models.md names every choice, and its code runs as written."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from hjrun.cli.usage import options
from hjrun.terms import catalogue

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/models.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```(\w*)\n(.*?)```", PAGE, re.S)


@pytest.mark.parametrize("group", ["loss", "penalty"])
def test_each_kind_has_a_config_file_and_a_row_with_its_keys(group):
    assert options(group) == sorted(catalogue.kinds(group))
    table = PAGE.split(f"| `{group}=`")[1].split("\n\n")[0]
    for name, kind in catalogue.kinds(group).items():
        row = re.search(rf"^\| `{name}`.*", table, re.M)[0]
        assert all(
            f"`{key.name}`" in row for key in fields(kind) if key.name not in ("name", "lam")
        )


def test_the_first_command_and_the_python_example(hjrun):
    (_, command), (_, shown), (_, code) = BLOCKS[:3]
    run = hjrun(*shlex.split(command)[1:])
    for label in ("minimise", "objective", "nonzero"):
        assert re.search(rf"  {label} .*", shown)[0] in run.out
    exec(code, names := {})
    assert names["hjrun"].solve(names["terms"]).x.argmax() == 0


def test_the_recipe_for_a_new_penalty(tmp_path):
    shutil.copytree(ROOT / "hjrun", tmp_path / "hjrun")
    shutil.copytree(ROOT / "conf", tmp_path / "hjrun/conf")
    for _, text in BLOCKS[-2:]:
        path = re.search(r"^# (?:hjrun/)?(\S+/\S+)$", text, re.M)[1]
        (tmp_path / "hjrun" / path).write_text(text, encoding="utf-8")
    words = re.search(r"Then `hjrun (.*?)`", PAGE)[1].split()
    command = [sys.executable, "-m", "hjrun", *words, "figure=false", "hydra.run.dir=out"]
    assert "converged" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert np.linalg.norm(np.load(tmp_path / "out/solution.npy")) == pytest.approx(2)
