"""The modules that the first release's manual named, importable under those names still."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "hjrun.algorithms": "hjrun.methods.splitting.algorithms",
    "hjrun.engine": "hjrun.solver.loop",
    "hjrun.figures": "hjrun.report.figures",
    "hjrun.model": "hjrun.terms",
    "hjrun.splitting": "hjrun.solver",
    "hjrun.studies": "hjrun.paper",
    "hjrun.sweeps": "hjrun.runs.sweeps",
}


class Aliases:
    """An import finder and loader. An old name gives the very module that the new one does."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, Aliases) if _today(name) else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_today(module.__name__))


def _today(name: str) -> str:
    """The name that the module `name` has now, or "" if it has not moved."""
    old = ".".join(name.split(".")[:2])
    return MOVED[old] + name.removeprefix(old) if old in MOVED else ""


def install() -> None:
    """Put the finder first, or Python would load a moved package's modules a second time."""
    sys.meta_path.insert(0, Aliases)
