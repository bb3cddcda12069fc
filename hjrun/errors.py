"""The error for input that the user can correct."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The command prints the message without a traceback and exits 2."""


class IncompatibleError(InputError):
    """A problem, an algorithm and a prox that cannot work together. A sweep skips the job."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt `name`, or "" if none is near."""
    by_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.lower(), by_case, n=1)
    return f" Did you mean '{by_case[nearest[0]]}'?" if nearest else ""
