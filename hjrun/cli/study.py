"""The `hjrun-study` command: runs a study from experiments/, and draws it."""

import argparse
import sys
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hjrun.cli import shell
from hjrun.cli.exits import guarded
from hjrun.cli.usage import GROUPS
from hjrun.errors import InputError, RunError, suggest
from hjrun.paper.definition import Mode, Study
from hjrun.resources import cores

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from hjrun.paper.measures import Results
    from hjrun.paper.runs import Task
    from hjrun.runs.config import RunConfig

T = TypeVar("T")
EXPERIMENTS = Path(str(files("hjrun.experiments")))
MODES = ("full", "quick", "tiny")


def built_in() -> list[str]:
    """The names of the studies in experiments/."""
    paths = [*EXPERIMENTS.glob("*.yaml"), *EXPERIMENTS.glob("tuning/*.yaml")]
    return sorted(path.relative_to(EXPERIMENTS).with_suffix("").as_posix() for path in paths)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        "hjrun-study",
        description="Run studies and draw their figures. Finished runs are reused.",
        epilog=f"studies: {', '.join(built_in())}",
    )
    add = parser.add_argument
    add("words", nargs="+", metavar="STUDY", help="a name, a YAML file, or KEY=VALUE for every run")
    add("--mode", choices=MODES, default="full", help="quick previews, and tiny only checks")
    add("--out", type=Path, help="the folder (default: outputs/paper, or outputs/MODE)")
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
    mode = _read(EXPERIMENTS / "modes" / f"{options.mode}.yaml", Mode)
    plan = Plan(mode, (options.out or Path(mode.folder)).expanduser(), given)
    for name in names:
        plan.add(name)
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


def _read(path: Path, schema: type[T]) -> T:
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException
    from yaml import YAMLError

    try:
        merged: Any = OmegaConf.merge(OmegaConf.structured(schema), OmegaConf.load(path))
        found = OmegaConf.to_object(merged)
    except (OSError, OmegaConfBaseException, YAMLError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {str(error).splitlines()[0]}") from None
    assert isinstance(found, schema)
    return found


def _key(word: str) -> str:
    return word.partition("=")[0].lstrip("+~")


def _points(settings: str) -> list[tuple[str, list[str]]]:
    """Each point of a sweep: the words that set it apart, and all of its words."""
    from hydra.core.override_parser.overrides_parser import OverridesParser

    from hjrun.cli.arguments import parse

    try:
        typed = shell.split(settings)
    except ValueError as error:
        raise InputError(f"Cannot read the settings {settings.strip()}: {error}.") from None
    points: list[tuple[str, list[str]]] = [("", [])]
    for word in parse(["-m", *typed]).overrides:
        override = OverridesParser.create().parse_override(word)
        if not override.is_discrete_sweep():
            points = [(label, [*words, word]) for label, words in points]
            continue
        choices = [f"{override.get_key_element()}={v}" for v in override.sweep_string_iterator()]
        points = [(f"{label} {c}", [*words, c]) for label, words in points for c in choices]
    return points


@cache
def _composed(choices: tuple[str, ...]) -> "DictConfig":
    from hjrun.cli.composition import compose

    return compose([*choices, "threads=1", "figure=false"])


def _config(words: list[str]) -> "RunConfig":
    """Composing is slow and a study has hundreds of runs, so Hydra gets only the group choices."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    from hjrun.cli.schema import typed

    try:
        cfg = deepcopy(_composed(tuple(word for word in words if _key(word) in GROUPS)))
        for word in (word for word in words if _key(word) not in GROUPS):
            value = OverridesParser.create().parse_override(word).value()
            OmegaConf.update(cfg, _key(word), value, force_add=_key(word).startswith("prox.terms."))
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(str(error).strip().splitlines()[0]) from None
    return typed(cfg)


def _work(task: "Task", fresh: bool) -> None:
    from hjrun.cli.arguments import command_for
    from hjrun.cli.single import run_job
    from hjrun.runs.runner import settle

    def execute(resume: bool) -> None:
        command = command_for(task.overrides)
        run_job(job, task.folder, command, task.overrides, resume=resume, progress=False)

    job, resumable = task.prepare(fresh)
    settle(job, task.folder, execute, resumable)
    if job.signals.stop:
        raise KeyboardInterrupt


@dataclass
class Plan:
    """The studies that were asked for, and their runs. Adding one checks it and runs nothing."""

    mode: Mode
    out: Path
    given: list[str]
    studies: dict[str, Study] = field(default_factory=dict)
    results: dict[str, "Results"] = field(default_factory=dict)
    tasks: dict[tuple[str, ...], "Task"] = field(default_factory=dict)

    def add(self, name: str, seeds: Sequence[int] = ()) -> None:
        """Plan a study, by its name or file. Claims pass their `seeds` to the studies they cite."""
        from hjrun.paper import claims
        from hjrun.report.figures.study import PANELS

        path = Path(name).expanduser() if name.endswith(".yaml") else EXPERIMENTS / f"{name}.yaml"
        if name.endswith(".yaml"):
            name = path.stem
        elif name not in built_in():
            choices = f"{suggest(name, built_in())} Choose from {', '.join(built_in())}."
            raise InputError(f"There is no study '{name}'.{choices}")
        study = _read(path, Study)
        study.check(name, PANELS, [_key(word) for word in self.given])
        seeds = (seeds or study.seeds)[: self.mode.seeds]
        if name in self.studies and len(seeds) <= len(self.studies[name].seeds):
            return
        study.seeds, self.studies[name] = list(seeds), study
        self.results[name] = self._runs(name, study)
        for source in study.sources:
            self.add(source, seeds)
        if study.claims:
            claims.check(study, self._cited(study))

    def _runs(self, name: str, study: Study) -> "Results":
        from hjrun.cli.arguments import parse
        from hjrun.data.config import DataConfig
        from hjrun.data.genes.gse2034 import is_cached
        from hjrun.paper.measures import Result

        try:
            given, results = parse(self.given).overrides, {}
        except InputError as error:
            raise InputError(str(error).replace("Add -m to", "Only a study's file can")) from None
        place = next((w.partition("=")[2] for w in self.given if _key(w) == "data.cache"), None)
        own_data = any(w.startswith("data") and _key(w) != "data.cache" for w in self.given)
        real = study.cached and not own_data and is_cached(DataConfig(cache=place))
        for group_name, group in study.groups.items():
            for run_name, settings in group.runs.items():
                text = f"{group.settings} {settings} {study.cached if real else ''}"
                for point, words in _points(text)[: self.mode.points]:
                    label = f"{group_name}/{run_name}{point}"
                    results[label] = [
                        Result(*self._pair(f"{name}/{label}", study, words, given, seed))
                        for seed in study.seeds
                    ]
        return results

    def _pair(
        self, label: str, study: Study, words: list[str], given: list[str], seed: int
    ) -> tuple[Path, Path]:
        """The folders of a run and of the exact solution of its problem."""
        problem = {_key(w): w.partition("=")[2] for w in (*words, *given)}.get("problem", "lasso")
        shortened = self.mode.settings.get(problem, "").split()
        words = [*words, *shortened, f"seed={seed}", f"data.seed={seed}", *given]
        # The wall belongs to the sampler, not to the problem.
        shared = [w for w in words if w.startswith(("problem", "data")) and "problem.wall" not in w]
        exact = [*shared, "prox=exact", *study.optimum.split()]
        label = f"{label}, seed {seed}"
        return self._folder(label, words), self._folder(f"the optimum of {label}", exact)

    def _folder(self, label: str, words: list[str]) -> Path:
        from hjrun.paper.runs import Task
        from hjrun.runs.job import Job
        from hjrun.runs.runner import place

        # The last word on a key wins.
        overrides = list({_key(word): word for word in words}.values())
        if tuple(overrides) not in self.tasks:
            try:
                config, used = _config(overrides), overrides
                if config.data.given:
                    # Files have their own size, and `hjrun` would default to tracked on them.
                    used = ["prox=hj"] * (config.prox.name == "auto")
                    used += [word for word in overrides if _key(word) != "data.size"]
                    config = _config(used)
                folder = place(self.out / "runs", Job(config).key, f"{config.problem.name}-")
            except InputError as error:
                raise InputError(f"{label}: {error}") from None
            self.tasks[tuple(overrides)] = Task(label, config, used, folder)
        return self.tasks[tuple(overrides)].folder

    def _cited(self, study: Study) -> "Results":
        return {
            f"{source}/{label}": seeded[: len(study.seeds)]
            for source in study.sources
            for label, seeded in self.results[source].items()
        }

    def run(self, workers: int, force: bool) -> None:
        """Do the runs that are not finished."""
        from hjrun.paper import bounds
        from hjrun.runs.folder import read_summary
        from hjrun.runs.workers import complete

        distinct = list({task.folder: task for task in self.tasks.values()}.values())
        due = [task for task in distinct if force or not task.finished]
        if distinct:
            print(f"{len(due)} runs to do, and {len(distinct) - len(due)} reused.", flush=True)
        for count, task in enumerate(complete(due, partial(_work, fresh=force), workers), 1):
            summary = read_summary(task.folder)
            ending = f"{summary['status']} after {summary['seconds']:.1f} s"
            print(f"[{count}/{len(due)}] {task.label}: {ending}", flush=True)
        for name, study in self.studies.items():
            if study.bounds:
                sizes = self.mode.bounds or study.bounds
                if force or not bounds.measured(sizes, self.out / name):
                    bounds.measure(sizes, self.out / name)

    def draw(self) -> None:
        """Write each study's figure or table, from the saved files."""
        from hjrun.atomic import write_text
        from hjrun.paper import claims
        from hjrun.report.figures.bounds import draw_bounds
        from hjrun.report.figures.study import draw_study

        for name, study in self.studies.items():
            stem, notice = self.out / name, self.mode.notice
            stem.parent.mkdir(parents=True, exist_ok=True)
            if study.claims:
                write_text(Path(f"{stem}.md"), claims.table(study, self._cited(study), notice))
            elif study.bounds:
                draw_bounds(stem, study.title, notice)
            else:
                draw_study(stem, study, self.results[name], notice)
            print(f"Wrote {stem}.{'md' if study.claims else 'png and .pdf'}")
