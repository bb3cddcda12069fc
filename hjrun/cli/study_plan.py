"""From the files of some studies to their runs, figures and tables."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hjrun import shell
from hjrun.cli.usage import GROUPS
from hjrun.errors import InputError, suggest
from hjrun.paper.definition import Mode, Study
from hjrun.shell import key_of

if TYPE_CHECKING:
    from omegaconf import DictConfig

    from hjrun.paper.measures import Results
    from hjrun.paper.runs import Task
    from hjrun.runs.config import RunConfig

T = TypeVar("T")
EXPERIMENTS = Path(str(files("hjrun.experiments")))
# Their data has one size.
AUTHORS = "data=paper"


def built_in() -> list[str]:
    """The names of the studies in experiments/."""
    paths = [*EXPERIMENTS.glob("*.yaml"), *EXPERIMENTS.glob("tuning/*.yaml")]
    return sorted(path.relative_to(EXPERIMENTS).with_suffix("").as_posix() for path in paths)


def read(path: Path, schema: type[T]) -> T:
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


def _problem(words: list[str]) -> str:
    return {key_of(word): word.partition("=")[2] for word in words}.get("problem", "lasso")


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
    from hjrun.runs.functions import pinned

    try:
        cfg = deepcopy(_composed(tuple(word for word in words if key_of(word) in GROUPS)))
        for word in (word for word in words if key_of(word) not in GROUPS):
            value = OverridesParser.create().parse_override(word).value()
            OmegaConf.update(
                cfg, key_of(word), value, force_add=key_of(word).startswith("prox.terms.")
            )
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(str(error).strip().splitlines()[0]) from None
    return pinned(typed(cfg))


def _work(task: "Task", fresh: bool) -> None:
    from hjrun.cli.arguments import command_for
    from hjrun.cli.drawing import draw_if_missing

    if not task.perform(command_for(task.overrides), fresh):
        raise KeyboardInterrupt
    draw_if_missing(task.folder, task.config)


@dataclass
class Plan:
    """The studies that were asked for, and their runs. Adding one checks it and runs nothing."""

    mode: Mode
    out: Path
    given: list[str]
    studies: dict[str, Study] = field(default_factory=dict)
    results: dict[str, "Results"] = field(default_factory=dict)
    tasks: dict[tuple[str, ...], "Task"] = field(default_factory=dict)
    partial: bool = False  # Whether any run was left out.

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
        study = read(path, Study)
        study.check(name, PANELS, [key_of(word) for word in self.given])
        seeds = (seeds or study.seeds)[: 1 if study.first_seed_only else self.mode.seeds]
        if name in self.studies and len(seeds) <= len(self.studies[name].seeds):
            return
        study.seeds, self.studies[name] = list(seeds), study
        self.results[name] = self._runs(name, study)
        for source in study.sources:
            self.add(source, seeds)
        if self.partial or self.mode.sampled:
            self._narrow(name, study)
        if study.claims:
            claims.check(study, self._cited(study))

    def _narrow(self, name: str, study: Study) -> None:
        """Keep only the groups and the claims that still have their runs."""
        from hjrun.paper import claims

        kept = {label.split("/")[0] for label in self.results[name]}
        if kept != set(study.groups):
            study.credit = ""  # It may be for a group that goes.
        study.groups = {key: group for key, group in study.groups.items() if key in kept}
        study.claims = claims.covered(study, self._cited(study))
        study.overview = claims.covered_headlines(study)
        if not (study.groups or study.claims or (study.bounds and not self.mode.sampled)):
            del self.studies[name]

    def _runs(self, name: str, study: Study) -> "Results":
        from hjrun.cli.arguments import parse
        from hjrun.data.config import DataConfig
        from hjrun.data.genes.gse2034 import is_cached
        from hjrun.paper.measures import Result

        try:
            given, results = parse(self.given).overrides, {}
        except InputError as error:
            raise InputError(str(error).replace("Add -m to", "Only a study's file can")) from None
        place = next((w.partition("=")[2] for w in self.given if key_of(w) == "data.cache"), None)
        own_data = any(w.startswith("data") and key_of(w) != "data.cache" for w in self.given)
        real = study.cached and not own_data and is_cached(DataConfig(cache=place))
        for group_name, group in study.groups.items():
            for run_name, settings in group.runs.items():
                text = f"{group.settings} {settings} {study.cached if real else ''}"
                for point, words in _points(text)[: self.mode.points]:
                    if self._leaves_out(name, [*words, *given]):
                        self.partial = True
                        continue
                    label = f"{group_name}/{run_name}{point}"
                    results[label] = [
                        Result(*self._pair(f"{name}/{label}", study, words, given, seed))
                        for seed in study.seeds
                    ]
        return results

    def _leaves_out(self, study: str, words: list[str]) -> bool:
        """Whether a run is not for this mode."""
        other_problem = bool(self.mode.sampled) and _problem(words) not in self.mode.sampled
        return other_problem or (bool(self.mode.studies) and study not in self.mode.studies)

    def _pair(
        self, label: str, study: Study, words: list[str], given: list[str], seed: int
    ) -> tuple[Path, Path]:
        """The folders of a run and of the exact solution of its problem."""
        problem = _problem([*words, *given])
        of_mode = self.mode.settings.get(problem, "").split()
        if "prox=exact" not in words:
            of_mode += self.mode.sampled.get(problem, "").split()
        words = [*words, *of_mode, f"seed={seed}", f"data.seed={seed}", *given]
        if AUTHORS in words:
            words = [word for word in words if key_of(word) != "data.size"]
        shared = [word for word in words if word.startswith(("problem", "data"))]
        # The wall and the preset belong to the sampler, not to the problem.
        shared = [word for word in shared if not word.startswith(("problem.wall", "problem.paper"))]
        exact = [*shared, "prox=exact", *study.optimum.split()]
        label = f"{label}, seed {seed}"
        return self._folder(label, words), self._folder(f"the optimum of {label}", exact)

    def _folder(self, label: str, words: list[str]) -> Path:
        from hjrun.paper.runs import Task
        from hjrun.runs.job import Job
        from hjrun.runs.runner import place

        # The last word on a key wins.
        overrides = list({key_of(word): word for word in words}.values())
        if tuple(overrides) not in self.tasks:
            try:
                config, used = _config(overrides), overrides
                if config.data.given:
                    # Files have their own size, and `hjrun` would default to tracked on them.
                    used = ["prox=hj"] * (config.prox.name == "auto")
                    used += [word for word in overrides if key_of(word) != "data.size"]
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
            ending = f"{summary['status']} after {summary['seconds']:.1f} CPU s"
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
                table = claims.table(study, self._cited(study), notice, self.mode.judged)
                write_text(Path(f"{stem}.md"), table)
            elif study.bounds:
                draw_bounds(stem, study.title, notice)
            else:
                draw_study(stem, study, self.results[name], notice)
            print(f"Wrote {stem}.{'md' if study.claims else 'png and .pdf'}")
