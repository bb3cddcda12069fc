"""The commands and code of README.md and docs/ run as they are written, and the links lead on.

A page runs from top to bottom in one folder. A block whose first line names a file is saved as that
file, and a `text` block is what the block before it prints, but for "…". Inline commands come last.
"""

import importlib.util
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import FENCE, PAGES, ROOT, read, sections
from PIL import Image
from scipy import sparse

from hjrun.cli import main, report, study
from hjrun.cli.usage import usage

ALL = None
# The test that runs a page's first blocks, and their number. With ALL, its inline commands too.
ELSEWHERE = {
    "config-files.md": ("cli/test_own_config.py", 8),
    "extending.md": ("test_extending.py", ALL),
    "models.md": ("test_models_page.py", ALL),
    "python.md": ("test_api.py", 1),
    "structure.md": ("detect/test_reduced.py", 1),
    "tutorial.md": ("test_tutorial.py", ALL),
}
# These commands are composed, which checks their keys, and are not run.
ONLY_COMPOSED = {
    r"data=(gse2034|geo)": "It needs downloaded files.",
    r"submitit_slurm": "It needs a cluster.",
    r"\+sweeps=": "tests/runs/sweeps/test_command.py runs the ready sweeps.",
}
SMALL = {"figure": "false", "threads": "1"}
SIMULATED = {"iters": "3"}
SHRUNK = {"seed": "0", "hydra.sweeper.n_trials": "2"}
FILE = re.compile(r"# ([\w/]+\.\w+)\n")
COMMAND = re.compile(r"`((?:hjrun|hjrun-report|hjrun-study|make|pip) [^`]+)`")
MAKEFILES = "".join(map(read, [ROOT / "Makefile", *ROOT.glob("experiments/*.mk")]))
TARGETS = " ".join(re.findall(r"^([a-z][\w -]*):.*## ", MAKEFILES, re.M)).split()
EXTRAS = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]


def write_inputs():
    """The files that the pages name. `y` has two values, so that it suits any of their losses."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 10))
    y = X[:, 0] - X[:, 1] + rng.standard_normal(60)
    table = pd.DataFrame(X[:, :4], columns=["age", "weight", "dose", "height"])
    table.assign(y=(y > 0).astype(int)).to_csv("study.csv", index=False)
    table.assign(outcome=y).to_excel("study.xlsx", index=False)
    table[:5].to_csv("new.csv", index=False)
    Path("study").mkdir()
    for name, array in {"X": X, "y": y, "study/X": X, "study/y": y, "prices": y.cumsum()}.items():
        np.savetxt(f"{name}.csv", array, delimiter=",")
        np.save(f"{name}.npy", array)
    sparse.save_npz("X.npz", sparse.csr_array(X))
    Path("groups.json").write_text(json.dumps({"a": [0, 1, 2, 3], "b": [4, 5, 6, 7, 8, 9]}))
    Image.fromarray(rng.integers(256, size=(8, 8), dtype=np.uint8)).save("photo.png")


def run_hjrun(words):
    line = " ".join(words)
    if any(re.search(pattern, line) for pattern in ONLY_COMPOSED):
        return main.main([*words, "--cfg", "job"])
    if "optuna" in line and not importlib.util.find_spec("optuna"):
        # The extra `dev` leaves Optuna out, since it pins old packages.
        return 0
    if re.search(r"--|-sc |resume=|predict=", line):
        return main.main(words)
    given = dict(word.split("=", 1) for word in words if "=" in word)
    changes = SMALL | {key: value for key, value in SHRUNK.items() if key in given}
    if not re.search(r"data\.[Xy]=|\.yaml|-cp ", line):
        changes |= SIMULATED
    if "cv.folds" in given:
        changes["path.n"] = "3"
    kept = [word for word in words if word.split("=")[0] not in changes]
    return main.main([*kept, *(f"{key}={value}" for key, value in changes.items())])


def check_study(words):
    """tests/paper runs every study, and one from a user's file. This checks the names and keys."""
    assert words[0] in (*study.built_in(), "my.yaml")
    return main.main([*(word for word in words if "=" in word), "--cfg", "job"])


def run(line):
    """The exit status of one command of the shell."""
    if "FOLDER" in line and not Path("outputs/FOLDER").exists():
        assert run("hjrun data.X=study.csv data.target=y hydra.run.dir=first") == 0
        shutil.copytree("first", "outputs/FOLDER")
    line = re.sub(
        r"(/path/to/|outputs/)?FOLDER", Path("outputs/FOLDER").absolute().as_posix(), line
    )
    line = line.replace("problem=NAME", "problem=lasso")
    name, *words = shlex.split(re.sub(r'^eval "\$\((.*)\)"$', r"\1", line), comments=True)
    # These two install packages from the network, so only their targets and extras are checked.
    if name == "make":
        return int(words[0] not in TARGETS)
    if name == "pip":
        return int(not set(",".join(re.findall(r"\[(.*)\]", line)).split(",")) <= {"", *EXTRAS})
    return {"hjrun": run_hjrun, "hjrun-report": report.main, "hjrun-study": check_study}[name](
        words
    )


def commands(block):
    return block.replace("\\\n", " ").splitlines()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, folder, capsys):
    test, taken = ELSEWHERE.get(page.name, (None, 0))
    assert test is None or f"docs/{page.name}" in read(ROOT / "tests" / test)
    if taken is ALL:
        return
    blocks, names, printed = FENCE.findall(read(page)), {}, ""
    blocks = [block for i, block in enumerate(blocks) if i >= taken or FILE.match(block[1])]
    blocks += [("sh", line.replace("\n", " ")) for line in COMMAND.findall(read(page))]
    for (kind, text), (_, after) in zip(blocks, [*blocks[1:], ("", "")], strict=False):
        if file := FILE.match(text):
            Path(file[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, names)
            assert "result" not in names or names["result"].success
            printed = capsys.readouterr().out
        elif kind in ("sh", ""):
            for line in commands(text):
                status, printed = run(line), "".join(capsys.readouterr())
                printed = printed.replace(" figure=false threads=1", "")
                assert status == (2 if after.startswith("hjrun: error") else 0), (line, printed)
        elif kind == "text":
            assert re.search(".*".join(map(re.escape, text.split("…"))), printed), printed
        else:
            assert kind == "bibtex", f"This block needs a language that is run:\n{text}"


def test_the_examples_of_the_help_are_commands_too(folder, capsys):
    Path("load.csv").write_text(read(Path("prices.csv")))
    Path("my.py").write_text("def penalty(x):\n    return abs(x).max(axis=-1)\n")
    examples = re.findall(r"^  (hjrun .*?)(?:  .*)?$", usage(), re.M)
    # The pages have the others.
    own = [line for line in examples if "data." in line]
    assert own and [run(line) for line in own] == [0] * len(own), capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = FENCE.sub("", read(page))
    for link in re.findall(r'(?:\]\(|src=")(?!https://)([^)"\s]+)', text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in sections(target), link
    for path in re.findall(r"`((?:hjrun|conf|tests|experiments)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path


def test_the_readme_links_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(
        re.findall(r"\]\((docs/[\w-]+\.md)", read(PAGES[0]))
    )
