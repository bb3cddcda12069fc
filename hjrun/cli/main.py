"""The `hjrun` command. Heavy imports wait until the arguments call for a run."""

import atexit
import gc
import sys
from collections.abc import Sequence

from hjrun.cli.exits import guarded
from hjrun.cli.usage import usage
from hjrun.version import VERSION


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        # Collecting garbage among the imports, and again at exit, is a tenth of a small run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)

    def command() -> int:
        if {"-h", "--help"} & set(words):
            print(usage())
            return 0
        if "--version" in words:
            print(f"hjrun {VERSION}")
            return 0
        from hjrun.cli.launch import launch

        return launch(words)

    return guarded(command)
