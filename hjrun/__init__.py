"""Operator splitting with Hamilton-Jacobi-based proximals.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib.util
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hjrun.moved import install
from hjrun.version import VERSION

if TYPE_CHECKING:
    from hjrun import losses, penalties, theory
    from hjrun.api import hj_prox, solve
    from hjrun.errors import InputError
    from hjrun.estimators import Classifier, Regressor
    from hjrun.runs.sweeps.results import load_runs
    from hjrun.terms.user import LeastSquares, Term

__version__ = VERSION
__all__ = [
    "InputError",
    "LeastSquares",
    "Term",
    "hj_prox",
    "load_runs",
    "losses",
    "penalties",
    "solve",
    "theory",
]
# `from hjrun import *` must also work where scikit-learn is not installed.
with suppress(ImportError, ValueError):
    if importlib.util.find_spec("sklearn"):
        __all__ += ["Classifier", "Regressor"]

# Loaded on first use, so that `hjrun --help` does not wait for NumPy and SciPy.
_HOMES = {
    "Classifier": "estimators",
    "InputError": "errors",
    "LeastSquares": "terms.user",
    "Regressor": "estimators",
    "Term": "terms.user",
    "hj_prox": "api",
    "load_runs": "runs.sweeps.results",
    "losses": "losses",
    "penalties": "penalties",
    "solve": "api",
    "theory": "theory",
}
install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hjrun' has no attribute '{name}'")
    module = importlib.import_module(f"hjrun.{_HOMES[name]}")
    return module if name == _HOMES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
