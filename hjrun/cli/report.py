"""The `hjrun-report` command. Heavy imports wait until the arguments call for a report."""

import argparse
import sys
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hjrun import shell
from hjrun.cli.closing import printable, shorten
from hjrun.cli.exits import guarded

if TYPE_CHECKING:
    from hjrun.runs.sweeps.records import Record


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog="hjrun-report",
        description="Write results.csv and report.html for any finished or partial runs.",
    )
    parser.add_argument(
        "folders", nargs="+", metavar="FOLDER", help="a run, a sweep, or a folder above them"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        help="where to write (default: the folder given, or for several, a new one in outputs/)",
    )
    options = parser.parse_args(words)

    def command() -> int:
        from os.path import expanduser

        from hjrun.runs.sweeps.records import find_records

        runs = find_records(options.folders)
        fresh = f"{time.strftime('outputs/%Y-%m-%d/%H-%M-%S')}-report-{uuid.uuid4().hex[:6]}"
        target = options.output or (options.folders[0] if len(options.folders) == 1 else fresh)
        publish(runs, Path(expanduser(target)).resolve(), shell.join([parser.prog, *words]))  # noqa: PTH111
        return 0

    return guarded(command)


def publish(
    runs: Sequence["Record"], folder: Path, command: str, notes: Sequence[str] = ()
) -> None:
    """Write the report on `runs` into `folder`, and print its table."""
    from hjrun.report.files import write_report
    from hjrun.report.terminal import overview
    from hjrun.runs.sweeps.results import Results

    results = Results(runs)
    paths = write_report(results, folder, command)
    for line in [*overview(results), *notes, *(str(shorten(path)) for path in paths)]:
        print(printable(line))
