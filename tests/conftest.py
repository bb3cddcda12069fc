"""Fixtures that run the real command, in this process or in its own."""

import compileall
import json
import subprocess
import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import shortcuts
from hypothesis import settings

from hjrun.cli.main import main
from hjrun.runs.folder import read_trace

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile the package."""
    if sys.dont_write_bytecode and not hasattr(config, "workerinput"):
        compileall.compile_dir(config.rootpath / "hjrun", quiet=1)


@pytest.fixture(autouse=True)
def abridged(request):
    """Puts the shortcuts of shortcuts.py in place."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("unabridged"):
            shortcuts.take(patch)
        yield


@dataclass
class Outcome:
    code: int
    out: str
    err: str
    folder: Path

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))

    @property
    def solution(self):
        return np.load(self.folder / "solution.npy")

    @property
    def trace(self):
        return read_trace(self.folder / "trace.csv")


@pytest.fixture
def hjrun(tmp_path, monkeypatch, capsys):
    """Runs the command in `tmp_path`, with no figure unless one is asked for."""
    monkeypatch.chdir(tmp_path)
    numbers = count()

    def run(*arguments):
        words = [str(word) for word in arguments]
        given = dict(word.split("=", 1) for word in words if "=" in word)
        key = "hydra.sweep.dir" if "-m" in words else "hydra.run.dir"
        folder = given.get(key) or given.get("resume")
        if folder is None:
            folder = tmp_path / f"run{next(numbers)}"
            words.append(f"{key}={folder}")
        code = main(words if "figure" in given else [*words, "figure=false"])
        return Outcome(code, *capsys.readouterr(), Path(folder).absolute())

    return run


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is saved, by the name of its PNG file."""
    from hjrun.report.figures import style

    saved, save, opened = {}, style.Figure.savefig, style.atomic_file
    paths = []

    def spy(figure, *arguments, **options):
        saved[paths[-1].stem] = figure
        save(figure, *arguments, **options)

    monkeypatch.setattr(style, "atomic_file", lambda path: paths.append(path) or opened(path))
    monkeypatch.setattr(style.Figure, "savefig", spy)
    return saved


@pytest.fixture
def spawn(tmp_path):
    """Starts the command as a process in `tmp_path`, and kills it when the test ends."""
    processes = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        words = [sys.executable, "-m", "hjrun", *map(str, arguments)]
        processes.append(subprocess.Popen(words, cwd=tmp_path, **pipes | options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def shared():
    """The folder of real data beside the checkout, which the project may not redistribute."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("there is no folder named shared beside the checkout")
    return folder
