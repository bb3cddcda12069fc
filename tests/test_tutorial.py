"""docs/tutorial.md runs as written, and prints what it shows."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from manual import ROOT, blocks

from hjrun.cli import report

PAGE = ROOT / "docs/tutorial.md"
NUMBER = r"\d+(?:\.\d+)?"


def assert_shown(shown, printed):
    """Each line is there, with the same words and all but the same numbers."""
    for line in shown.splitlines():
        parts = map(re.escape, re.split(NUMBER, line))
        found = re.search(f"({NUMBER})".join(parts), printed)
        assert found, line
        numbers = list(map(float, re.findall(NUMBER, line)))
        assert list(map(float, found.groups())) == pytest.approx(numbers, rel=0.02)


def test_the_tutorial(hjrun, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    runs, names, printed = {}, {}, ""
    for block in blocks(PAGE):
        _, kind, text = block
        if block.file:
            Path(block.file).write_text(text)
        elif kind == "python":
            exec(text, names)
        elif kind == "text":
            assert_shown(text, printed)
        elif (words := shlex.split(text))[0] == "python":
            runpy.run_path(words[1])
        elif words[0] == "hjrun-report":
            assert report.main(words[1:]) == 0
        else:
            run = hjrun(*words[1:])
            assert (run.code, run.err) == (0, "")
            runs[run.folder.name], printed = run, run.out
    del sys.modules["oscar"]
    chosen = runs["lasso"].summary
    assert {"dose", "age", "m3", "m7", "clinic=west"} <= set(chosen["nonzero"]["coefficients"])
    assert names["model"].lam_ == pytest.approx(chosen["cv"]["scale"])
    assert "Best held-out mean squared error" in Path("compared/report.html").read_text()
