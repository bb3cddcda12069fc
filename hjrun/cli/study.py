"""The `hjrun-study` command: runs a study from experiments/, and draws it."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from hjrun.cli.exits import guarded
from hjrun.cli.study_plan import EXPERIMENTS, Plan, built_in, read
from hjrun.errors import InputError, RunError
from hjrun.paper.definition import Mode
from hjrun.resources import cores

MODES = ("full", "long", "quick", "tiny")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        "hjrun-study",
        description="Run studies and draw their figures. Finished runs are reused.",
        epilog=f"studies: {', '.join(built_in())}",
    )
    add = parser.add_argument
    add("words", nargs="+", metavar="STUDY", help="a name, a YAML file, or KEY=VALUE for every run")
    add(
        "--mode",
        choices=MODES,
        default="full",
        help="long runs figure 5 to its end, quick previews, and tiny only checks the setup",
    )
    add("--out", type=Path, help="the folder (default: outputs/paper, or the mode's own)")
    add("--workers", type=int, default=cores(), help="runs at a time (default: one per core)")
    add("--force", action="store_true", help="repeat finished runs")
    options = parser.parse_intermixed_args(arguments)
    return guarded(lambda: _command(options))


def _command(options: argparse.Namespace) -> int:
    given = [word for word in options.words if "=" in word and not word.endswith(".yaml")]
    names = [word for word in options.words if word not in given]
    if not names:
        raise InputError(f"Name a study: {', '.join(built_in())}.")
    if options.workers < 1:
        raise InputError(f"--workers is {options.workers}. It must be at least 1.")
    mode = read(EXPERIMENTS / "modes" / f"{options.mode}.yaml", Mode)
    plan = Plan(mode, (options.out or Path(mode.folder)).expanduser(), given)
    for name in names:
        plan.add(name)
    if not plan.studies:
        subject = " and ".join(mode.studies)
        raise InputError(f"--mode {options.mode} is for {subject}, and for claims that cite it.")
    try:
        plan.run(options.workers, options.force)
        plan.draw()
    except BrokenPipeError:
        raise RunError("The output was closed. Finished runs are kept.") from None
    except OSError as error:
        raise RunError(f"Cannot write to {plan.out}: {error}. Choose another --out.") from None
    diverged = [task for task in plan.tasks.values() if task.status == "diverged"]
    for task in diverged:
        print(f"hjrun: {task.label} diverged. See {task.folder}.", file=sys.stderr)
    return int(bool(diverged))
