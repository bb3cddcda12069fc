"""Runs `hjrun-study` in this process, in tiny mode and away from any real cache."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from hjrun.cli.study import main
from hjrun.data.genes import gse2034


@dataclass
class Outcome:
    code: int
    out: str
    err: str
    folder: Path


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gse2034, "is_cached", lambda config: False)

    def run(*words):
        folder = tmp_path / "out"
        code = main(["--mode", "tiny", "--workers", "1", "--out", str(folder), *map(str, words)])
        return Outcome(code, *capsys.readouterr(), folder)

    return run


@pytest.fixture
def own(tmp_path):
    """Writes a study of one group, and returns its path."""

    def write(runs="{one: ''}", panels="[objective]", more=""):
        path = tmp_path / "own.yaml"
        group = f"{{settings: problem=lasso, runs: {runs}, panels: {panels}}}"
        path.write_text(f"{more}\ngroups:\n  lasso: {group}\n", encoding="utf-8")
        return path

    return write
