"""The built-in losses and penalties by name. A module with a `Config` is found by itself."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from hjrun.settings import require_choice
from hjrun.terms.loss.base import Loss
from hjrun.terms.penalty.base import Penalty


@cache
def kinds(group: str) -> dict[str, Any]:
    """The `Config` of each "loss", or of each "penalty"."""
    package = importlib.import_module(f"hjrun.terms.{group}")
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    modules = {name: importlib.import_module(f"{package.__name__}.{name}") for name in names}
    return {name: module.Config for name, module in modules.items() if hasattr(module, "Config")}


def loss(name: str, **keys: Any) -> Loss:
    """The loss `name`, with these keys."""
    require_choice("loss", name, list(kinds("loss")))
    return kinds("loss")[name](name=name, **keys)


def penalty(name: str, **keys: Any) -> Penalty:
    """The penalty or constraint `name`, with these keys."""
    require_choice("penalty", name, list(kinds("penalty")))
    return kinds("penalty")[name](name=name, **keys)
