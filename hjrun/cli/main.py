"""The `hjrun` command. Heavy imports wait until the arguments call for a run."""

import atexit
import gc
import signal
import sys
from collections.abc import Callable, Sequence

import hjrun
from hjrun.cli.usage import usage
from hjrun.errors import InputError, RunError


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
            print(f"hjrun {hjrun.__version__}")
            return 0
        from hjrun.cli.launch import launch

        return launch(words)

    return guarded(command)


def guarded(command: Callable[[], int]) -> int:
    """Call `command`, and turn what a user can cause into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return command()
    except (InputError, RunError, MemoryError) as error:
        print(f"hjrun: error: {str(error) or 'Out of memory.'}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("hjrun: interrupted.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
