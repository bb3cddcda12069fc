"""The `hjrun-study` command: runs a study from experiments/, and draws it."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from hjrun import manifest
from hjrun.cli.exits import guarded
from hjrun.cli.study_plan import EXPERIMENTS, Plan, built_in, read
from hjrun.errors import InputError, RunError, WriteError
from hjrun.paper.definition import Mode
from hjrun.resources import cores
from hjrun.status import Status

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
        _claim(plan)
        plan.run(options.workers, options.force)
        plan.draw()
    except BrokenPipeError:
        raise RunError("The output was closed. Finished runs are kept.") from None
    except WriteError as error:
        raise error.advising("--out") from None
    except OSError as error:
        raise RunError(f"Cannot write to {plan.out}: {error}. Choose another --out.") from None
    diverged = [task for task in plan.tasks.values() if task.status == Status.DIVERGED]
    for task in diverged:
        print(f"hjrun: {task.label} diverged. See {task.folder}.", file=sys.stderr)
    return int(bool(diverged))


def _claim(plan: Plan) -> None:
    """Refuse a folder in which a study's figure or table would replace someone else's file."""
    from hjrun.paper.bounds import SIZES, TABLES
    from hjrun.runs.ownership import inputs_of, is_figure

    def is_recognised(path: Path) -> bool:
        if path.suffix == ".md":
            return manifest.has_mark(path, b"`hjrun-study` generates this page.")
        if path.name in (SIZES, *TABLES):
            return manifest.has_mark(path.with_name(SIZES), b'"dimension"')
        return is_figure(path)

    # The mode's own folder is hjrun's. A checkout has figures there that Git wrote.
    if plan.out.resolve() == Path(plan.mode.folder).resolve():
        return
    inputs = inputs_of([asdict(task.config) for task in plan.tasks.values()])
    for name, study in plan.studies.items():
        stem, kinds = plan.out / name, ["md"] if study.claims else ["png", "pdf"]
        manifest.claim(stem.parent, [f"{stem.name}.{k}" for k in kinds], is_recognised, inputs)
        if study.bounds:
            manifest.claim(stem, (SIZES, *TABLES), is_recognised, inputs)
