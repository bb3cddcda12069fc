import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_recipe_for_a_new_problem_works_as_written(tmp_path):
    shutil.copytree(ROOT / "hjrun", tmp_path / "hjrun")
    shutil.copytree(ROOT / "conf", tmp_path / "hjrun/conf")
    recipe = (ROOT / "docs/extending.md").read_text()
    for path, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", recipe, re.S):
        (tmp_path / "hjrun" / path.removeprefix("hjrun/")).write_text(text)
    words = re.search(r"run `hjrun (.*?)`", recipe)[1].split()
    command = [sys.executable, "-m", "hjrun", *words, "data.size=[20,10]", "figure=false"]
    outs = [
        subprocess.check_output([*command, *more], cwd=tmp_path, text=True)
        for more in ([], ["prox=exact"])
    ]
    assert all("5·½‖β‖²" in out and "converged" in out for out in outs)
    tracked, exact = (float(re.search(r"  objective +(\S+)", out)[1]) for out in outs)
    assert tracked == pytest.approx(exact, rel=1e-8)
