"""Commands and paths on this system and on Windows, as far as strings can show."""

import subprocess
import sys

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from hjrun import shell
from hjrun.cli.arguments import command_for, parse

PATHS = [r"C:\data\X.csv", r"\\server\share\new (1).csv", "C:\\out\\", r"..\a,b\X.csv"]


def value_of(word):
    return OverridesParser.create().parse_override(word).value()


@pytest.mark.parametrize("key", ["data.X", "data.weights", "hydra.run.dir", "loss.function"])
def test_backslashes_reach_the_config(key):
    assert [value_of(*parse([f"{key}={path}"]).overrides) for path in PATHS] == PATHS


def test_backslashes_survive_in_a_study_s_settings():
    words = shell.split(rf"data.X={PATHS[0]} data.y='{PATHS[1]}' data.label=#1")
    assert words == [f"data.X={PATHS[0]}", f"data.y={PATHS[1]}", "data.label=#1"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_posix_shell_reads_the_printed_words_back():
    words = [*PATHS, "a b", "it's", 'say "x"', "$HOME", "`id`", "[1,2]", "*", "~", "λ=1", "", "a!"]
    printed = subprocess.check_output(["sh", "-c", shell.join(["printf", "%s\\n", *words])])
    assert printed.decode().splitlines() == words


@pytest.mark.parametrize(
    ("word", "posix", "cmd"),
    [
        ("data.X=größe/X.csv", "data.X=größe/X.csv", "data.X=größe/X.csv"),
        ("data.X=1 a.csv", '"data.X=1 a.csv"', '"data.X=1 a.csv"'),
        ("data.size=[2,3]", '"data.size=[2,3]"', "data.size=[2,3]"),
        (r"data.X=C:\a\X.csv", r"'data.X=C:\a\X.csv'", r"data.X=C:\a\X.csv"),
        ("resume=R&D\\", "'resume=R&D\\'", '"resume=R&D\\\\"'),
        ("data.target=%a% b", '"data.target=%a% b"', '^"data.target=^%a^% b^"'),
    ],
)
def test_a_run_s_command_has_only_the_quotes_that_its_shell_needs(monkeypatch, word, posix, cmd):
    overrides = parse([word]).overrides
    for platform, expected in (("linux", posix), ("win32", cmd)):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            printed = command_for(overrides)
        assert printed == f"hjrun {expected}"
