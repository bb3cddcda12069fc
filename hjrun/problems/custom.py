"""½‖Xβ − y‖² + λΣ_b penalty(β_b), for a function of the user's."""

import hashlib
import importlib
import runpy
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from hjrun.data.dataset import Dataset
from hjrun.errors import InputError, suggest
from hjrun.problems.base import ProblemConfig, origin, regression
from hjrun.terms.least_squares import SquaredLoss
from hjrun.terms.problem import Problem
from hjrun.terms.user import Term, bind


@dataclass
class Config(ProblemConfig):
    size: ClassVar = {"rows": 100, "columns": 60}

    lam: float = 1.0
    penalty: str | None = None  # file.py:name, package.module:name or package.module.name.
    block: int | None = None  # Unset, all coefficients are one block.
    batched: bool = True  # If false, the function takes one block and returns one number.

    def simulate(self, rng: np.random.Generator, size: Sequence[int]) -> Dataset:
        n, p = size
        truth = np.zeros(p)
        truth[p // 3 : p // 2 + 1] = 1
        return regression(rng, rng.standard_normal((n, p)), truth, noise=0.5)

    def build(self, data: Dataset) -> Problem:
        start = origin(data)
        if self.block is not None and (self.block < 1 or start.size % self.block):
            raise InputError(
                f"problem.block is {self.block}, which does not divide the {start.size} "
                "columns of X into whole blocks."
            )
        function = load_function(*self.source())
        term = Term(function, weight=self.lam, blocks=self.block, batched=self.batched)
        penalty = bind(
            term, start, "penalty", f"The penalty {self.penalty}", "problem.batched=false"
        )
        return Problem([SquaredLoss.of(data.X, data.y), penalty], start)

    def source(self) -> tuple[str, str]:
        """The file or module, and the function's name in it."""
        text = self.penalty or ""
        place, _, name = text.rpartition(":" if ":" in text else ".")
        if not place or text.endswith(".py"):
            raise InputError(
                "problem=custom needs problem.penalty as file.py:name or package.module:name"
                + (f", and got '{text}'." if text else ".")
            )
        return place, name

    def fingerprint(self) -> str:
        place = self.source()[0]
        file = place if place.endswith(".py") else getattr(sys.modules[place], "__file__", None)
        return hashlib.sha256(Path(file).expanduser().read_bytes()).hexdigest() if file else ""


def load_function(place: str, name: str) -> Callable[..., Any]:
    """The function `name` of a Python file or a module, which this runs as any import would."""
    file = Path(place).expanduser() if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"problem.penalty: there is no file {file}.")
    # Like a script, the file can import its neighbours, and a module can be in the current folder.
    folder = str((file.parent if file else Path()).absolute())
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        names = runpy.run_path(str(file)) if file else vars(importlib.import_module(place))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"problem.penalty: loading {place} raised {type(error).__name__}: {error}"
        ) from error
    if not callable(names.get(name)):
        functions = [key for key, value in names.items() if callable(value)]
        raise InputError(
            f"problem.penalty: {place} has no function '{name}'.{suggest(name, functions)}"
        )
    return names[name]
