"""In a sweep, a key of a user's file applies to the jobs that have it. The others run once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Self

from hjrun.cli.arguments import first_job, values_of
from hjrun.cli.schema import PROBLEMS
from hjrun.own import ROLES, is_own
from hjrun.runs.own import BASES, section_for
from hjrun.shell import key_of


@dataclass(frozen=True)
class OwnKeys:
    """The keys that a sweep sets for the user's files among its choices."""

    lacking: dict[tuple[str, str], set[str]]  # Those that a group's choice lacks, if any.

    @classmethod
    def of(cls, overrides: Sequence[str]) -> Self:
        """For the sweep over `overrides`."""
        words = {key_of(word): word for word in overrides}
        lacking: dict[tuple[str, str], set[str]] = {}
        for group in ROLES.keys() & words:
            stated = {key for key in words if key.startswith(f"{group}.")}
            options = [str(option) for option in values_of(words[group])] if stated else []
            if len(options) > 1:
                had = {option: _had(group, option, stated) for option in options}
                own = {key for option in filter(is_own, options) for key in had[option]}
                lacking |= {(group, o): own - had[o] for o in options if own - had[o]}
        return cls(lacking)

    def job(self, overrides: Sequence[str]) -> list[str]:
        """One job's `overrides`, without the keys that its choices lack."""
        groups = {group for group, _ in self.lacking}
        chosen = [(key_of(w), str(*values_of(w))) for w in overrides if key_of(w) in groups]
        dropped = {key for choice in chosen for key in self.lacking.get(choice, ())}
        return [word for word in overrides if key_of(word) not in dropped]

    def jobs(self, grid: Iterable[Sequence[str]]) -> list[list[str]]:
        """The jobs of the full `grid` that then still differ."""
        return list(map(list, dict.fromkeys(tuple(self.job(job)) for job in grid)))


def first_job_of(overrides: Sequence[str]) -> list[str]:
    """The overrides of a sweep's first job, with only the keys that its choices have."""
    return OwnKeys.of(overrides).job(first_job(overrides))


def _had(group: str, option: str, keys: set[str]) -> set[str]:
    """Those of `keys` that `option` has. Hydra is left to judge a problem from a user's YAML."""
    built_in = PROBLEMS.get(option) if group == "problem" else BASES[group]
    kind = type(section_for(group, option)) if is_own(option) else built_in
    if kind is None:
        return keys
    names = {field.name for field in fields(kind)}
    return {key for key in keys if key.split(".")[1] in names}
