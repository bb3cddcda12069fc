"""docs/tutorial.md runs as written, and prints what it shows."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

from hjrun.cli import report

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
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
    runs, names = [], {}
    for kind, text in re.findall(r"```(\w*)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S):
        if file := re.match(r"# (\w+\.py)\n", text):
            Path(file[1]).write_text(text)
        elif kind == "python":
            exec(text, names)
        elif not kind:
            assert_shown(text, runs[-1].out)
        elif (words := shlex.split(text))[0] == "python":
            runpy.run_path(words[1])
        elif words[0] == "hjrun-report":
            assert report.main(words[1:]) == 0
        else:
            runs.append(hjrun(*words[1:]))
            assert (runs[-1].code, runs[-1].err) == (0, "")
    del sys.modules["oscar"]
    chosen = runs[0].summary
    assert {"dose", "age", "m3", "m7", "clinic=west"} <= set(chosen["nonzero"]["coefficients"])
    assert names["model"].lam_ == pytest.approx(chosen["cv"]["scale"])
    assert "Best held-out mean squared error" in Path("compared/report.html").read_text()
