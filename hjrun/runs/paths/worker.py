"""A process that follows the tracks which its parent sends it, until its input closes.

Its one argument is the parent's process id.
"""

import os
import pickle
import sys
import threading
from queue import SimpleQueue

from hjrun.processes import Parent, end_with
from hjrun.runs.checkpoint import Signals
from hjrun.runs.paths.track import Track


def main() -> None:
    """Write a count after each point, and an empty line whenever a track is wanted."""
    end_with(Parent.current()._replace(pid=int(sys.argv[1])))
    signals, tracks = Signals(), SimpleQueue[Track | None]()
    answers = os.dup(sys.stdout.fileno())
    # What a user's function prints must not pass for an answer.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def listen() -> None:
        try:
            with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as requests:
                while True:
                    tracks.put(pickle.load(requests))
        finally:
            signals.stop = True
            tracks.put(None)

    def answer(text: object = "") -> None:
        os.write(answers, f"{text}\n".encode())

    threading.Thread(target=listen, daemon=True).start()
    with signals.caught():
        while not signals.stop:
            answer()
            if track := tracks.get():
                track.follow(lambda: signals.stop, answer)


if __name__ == "__main__":
    main()
