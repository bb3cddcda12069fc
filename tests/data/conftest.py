"""A small simulated study, and ways to read files made from it.

`solve` and `refuse` run the command. `read` and `fails` take the same words and call only the
readers, which saves the half second that Hydra needs to compose a config.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from hjrun.data.config import DataConfig
from hjrun.data.load import load
from hjrun.errors import InputError, MendableError


@pytest.fixture
def X():
    values = np.random.default_rng(0).normal(size=(12, 4)) * [1, 10, 3, 1] + [0, 50, 0, 2]
    return pd.DataFrame(values.round(4), columns=["age", "größe", "income", "dose"])


@pytest.fixture
def y(X):
    noise = np.random.default_rng(1).normal(size=len(X))
    return (2 * X["age"] - X["income"] + 5 + noise).round(4).rename("outcome")


@pytest.fixture
def solve(hjrun):
    """Runs with the exact prox, which is quick and repeats exactly, and requires success."""

    def run(*arguments):
        outcome = hjrun("prox=exact", *arguments)
        assert outcome.code == 0, outcome.err
        return outcome

    return run


@pytest.fixture
def refuse(hjrun):
    """Requires exit status 2 with no solution, and returns the message."""

    def run(*arguments):
        outcome = hjrun("prox=exact", *arguments)
        assert outcome.code == 2, outcome.out + outcome.err
        assert "Traceback" not in outcome.err
        assert not (outcome.folder / "solution.npy").exists()
        return outcome.err

    return run


@pytest.fixture
def read(write):
    def call(*words, layout="regression", response="numbers", folds=None, groups=False):
        overrides = OverridesParser.create().parse_overrides(list(words))
        keys = {item.key_or_group.removeprefix("data."): item.value() for item in overrides}
        response = {"logistic": "binary", "multinomial": "classes"}.get(
            keys.pop("loss", 0), response
        )
        return load(DataConfig(**keys), layout, groups or "groups" in keys, response, folds)

    return call


@pytest.fixture
def fails(read):
    def call(*words, **options):
        with pytest.raises(InputError) as caught:
            read(*words, **options)
        return str(caught.value)

    return call


@pytest.fixture
def mended(read):
    """Requires a refusal, and follows its advice. Returns the error and the data."""

    def call(*words, **options):
        with pytest.raises(MendableError) as caught:
            read(*words, **options)
        return caught.value, read(*words, *caught.value.words, **options)

    return call


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes text or bytes exactly as given, in the working directory, and returns the name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return save


@pytest.fixture
def remedy():
    """The first setting of `key` that a message offers, as a shell would pass it on."""

    def find(message, key):
        return shlex.split(re.search(rf"""data\.{key}=('[^']*'|"[^"]*"|\w+)""", message)[0])[0]

    return find
