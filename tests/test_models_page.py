"""docs/models.md names every choice, with its keys."""

import re
from dataclasses import fields

import pytest
from manual import ROOT, read

from hjrun.cli.usage import options
from hjrun.terms import catalogue

PAGE = read(ROOT / "docs/models.md")


@pytest.mark.parametrize("group", ["loss", "penalty"])
def test_each_kind_has_a_config_file_and_a_row_with_its_keys(group):
    assert options(group) == sorted(catalogue.kinds(group))
    table = PAGE.split(f"| `{group}=`")[1].split("\n\n")[0]
    for name, kind in catalogue.kinds(group).items():
        row = re.search(rf"^\| `{name}`.*", table, re.M)[0]
        assert all(
            f"`{key.name}`" in row for key in fields(kind) if key.name not in ("name", "lam")
        )
