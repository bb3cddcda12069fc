"""How errors and signals end a command."""

import signal
import sys
from collections.abc import Callable

from hjrun.errors import InputError, RunError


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
