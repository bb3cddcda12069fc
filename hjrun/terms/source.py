"""Users' functions, named as file.py:name or package.module:name."""

import hashlib
import importlib
import runpy
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from hjrun.errors import InputError, suggest


def function_of(given: Any, key: str) -> Callable[..., Any]:
    """`given` itself, or the function that it names. `key` is the setting that holds it."""
    if callable(given):
        return given
    place, name = split(given, key)
    file = _file(place)
    if file and not file.is_file():
        raise InputError(f"{key}: there is no file {file}.")
    try:
        names = _run(file.absolute(), file.read_bytes()) if file else _import(place)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{key}: loading {place} raised {type(error).__name__}: {error}"
        ) from error
    if not callable(names.get(name)):
        functions = [other for other, value in names.items() if callable(value)]
        raise InputError(f"{key}: {place} has no function '{name}'.{suggest(name, functions)}")
    return names[name]


def split(given: Any, key: str) -> tuple[str, str]:
    """The file or module, and the function's name in it."""
    text = str(given or "")
    place, _, name = text.rpartition(":" if ":" in text else ".")
    if not place or text.endswith(".py"):
        got = f", and got '{text}'" if text else ""
        raise InputError(f"This run needs {key} as file.py:name or package.module:name{got}.")
    return place, name


def absolute(given: Any, key: str) -> str:
    """The same function, named in a way that does not depend on the working directory."""
    place, name = split(given, key)
    return f"{file.absolute()}:{name}" if (file := _file(place)) else given


def fingerprint(given: Any, key: str) -> str:
    """A hash of the file that holds a function which has been loaded."""
    place = split(given, key)[0]
    file = _file(place) or getattr(sys.modules[place], "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


def label(given: Any) -> str:
    """The function's own name."""
    name = getattr(given, "__name__", "function") if callable(given) else str(given)
    return name.replace(":", ".").rpartition(".")[2]


def _file(place: str) -> Path | None:
    return Path(place).expanduser() if place.endswith(".py") else None


@lru_cache(maxsize=16)
def _run(file: Path, content: bytes) -> dict[str, Any]:
    """Run `file` once for each `content`. Like a script, it can import its neighbours."""
    _search(file.parent)
    return runpy.run_path(str(file))


def _import(module: str) -> dict[str, Any]:
    _search(Path.cwd())
    return vars(importlib.import_module(module))


def _search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
