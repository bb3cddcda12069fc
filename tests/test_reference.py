"""The docstrings and the reference cover all that is public, and nothing that is gone."""

import re
import tomllib
from collections import Counter
from dataclasses import fields, is_dataclass

import manual
import pytest
from manual import REFERENCE, ROOT, read, sections

from hjrun import LeastSquares, solve
from hjrun.cli import schema, single
from hjrun.cli.closing import UNSOLVED
from hjrun.cli.usage import options
from hjrun.runs.config import RunConfig
from hjrun.terms import catalogue

PUBLIC = {name: thing for name, thing in manual.public() if manual.signature(thing) is not None}


def explained(thing):
    """The names in each list of a docstring."""
    lists = (part for part in manual.paragraphs(thing) if isinstance(part, list))
    return [sorted(name for names, _ in entries for name in names) for entries in lists]


def section(link):
    page, anchor = link.split("#")
    return sections(ROOT / "docs" / page)[anchor]


def rows(link):
    """The cells of each row in a section's tables, without their headers."""
    lines = re.findall(r"^\| (?!---)(.*) \|$(?!\n\| ---)", section(link), re.M)
    return [re.split(r" ?\| ", line) for line in lines]


def quoted(text):
    return re.findall(r"`(.+?)`", text)


def first_column(link):
    return sorted(name for row in rows(link) for name in quoted(row[0]))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_explains_each_argument_once(name):
    arguments = sorted(manual.signature(PUBLIC[name]).parameters)
    assert explained(PUBLIC[name])[:1] == ([arguments] if arguments else [])


def test_the_result_of_solve_is_explained():
    assert explained(solve)[1] == sorted(solve([LeastSquares(None, [1.0, 2.0])]))


def test_the_page_has_the_docstrings_of_today():
    assert read(REFERENCE) == manual.reference(), "Run: python tests/manual.py"


def config_keys():
    kinds = {
        "problem": schema.PROBLEMS.values(),
        "loss": catalogue.kinds("loss").values(),
        "penalty": catalogue.kinds("penalty").values(),
    }
    for key, value in vars(RunConfig()).items():
        if key not in kinds and not is_dataclass(value):
            yield key
            continue
        prefix = "penalty.NAME" if key == "penalty" else key
        for leaf in {field.name for kind in kinds.get(key, [value]) for field in fields(kind)}:
            yield key if leaf == "name" else f"{prefix}.{leaf}"


def test_each_config_key_is_listed_once_and_explained_where_the_list_says():
    listed = Counter()
    for keys, link in rows("reference.md#config-keys"):
        text, prefix = section(re.search(r"\((.*)\)", link)[1]), ""
        words = {word for span in quoted(text) for word in re.split(r"\W", span)}
        for name in quoted(keys):
            if name.endswith("."):
                prefix = name
            else:
                listed[prefix + name] += 1
                assert name in words, f"{link} does not mention {prefix}{name}"
    assert listed == Counter(config_keys())


@pytest.mark.parametrize(
    ("group", "anchor"),
    [
        ("problem", "problems"),
        ("data", "built-in-data"),
        ("prox", "proxes"),
        ("algo", "algorithms"),
        *((group, "schedules") for group in ("delta", "samples", "step")),
    ],
)
def test_each_choice_has_one_row(group, anchor):
    names = first_column(f"experiments.md#{anchor}")
    assert [name for name in names if "." not in name] == options(group)


def test_the_statuses_and_their_exits():
    exits = {quoted(row[0])[0]: row[1] for row in rows("reference.md#statuses")}
    known = single.EXIT | dict.fromkeys([*UNSOLVED, "failed"], 1) | {"skipped": ""}
    assert exits == {status: str(code) for status, code in known.items()}


def test_the_commands_and_the_extras():
    project = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]
    names = [*project["scripts"], *project["optional-dependencies"]]
    assert first_column("reference.md#commands") == sorted(names)


def test_the_keys_of_a_summary_and_the_columns_of_a_trace(hjrun):
    sampled = hjrun("problem=sparse_group_lasso", "data.size=[20,6,3]", "iters=3")
    chosen = hjrun("penalty=l1", "data.size=[20,4]", "cv.folds=2", "path.n=2", "threads=1")
    assert first_column("run-folder.md#the-trace") == sorted(sampled.trace)
    assert first_column("run-folder.md#the-summary") == sorted({*sampled.summary, *chosen.summary})
    meanings = {key: row[1] for row in rows("run-folder.md#the-summary") for key in quoted(row[0])}
    for key in ("data", "nonzero", "baseline", "assumption", "path", "cv"):
        inner = {*(sampled.summary.get(key) or ()), *(chosen.summary.get(key) or ())}
        assert inner and inner <= set(quoted(meanings[key])), key
