"""What differs between Hydra 1.3 and 1.4, and between the Pythons that they run on."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import hydra
from omegaconf import OmegaConf

_OLD_HYDRA = hydra.__version__.startswith("1.3.")
# Hydra 1.3 warns without this argument, and 1.4 warns with it.
VERSION_BASE: dict[str, Any] = {"version_base": "1.3"} if _OLD_HYDRA else {}
# Hydra 1.4 warns if a stored config is replaced without this argument, which 1.3 lacks.
REPLACE: dict[str, Any] = {} if _OLD_HYDRA else {"replace": True}
# OmegaConf 2.4, which comes with Hydra 1.4, renames this function.
_REGISTER = "register_new_resolver" if _OLD_HYDRA else "register_resolver"
register_resolver: Any = getattr(OmegaConf, _REGISTER)


@contextmanager
def lazy_help_allowed() -> Iterator[None]:
    """Python 3.14 refuses a flag whose help is no string, and Hydra 1.3 has such a flag."""
    parser: Any = argparse.ArgumentParser
    if not (_OLD_HYDRA and hasattr(parser, "_check_help")) or "_check_help" in vars(parser):
        yield
        return
    # This hides the inherited check.
    parser._check_help = lambda self, action: None
    try:
        yield
    finally:
        del parser._check_help
