from dataclasses import dataclass, field, replace

from hjrun.runs.config import RunConfig
from hjrun.runs.key import run_key


@dataclass
class Section:
    name: str = "plain"
    level: int = 1


@dataclass
class Later(RunConfig):
    """The config of a release with more keys."""

    switch: bool = False
    section: Section = field(default_factory=Section)
    entries: dict[str, Section] = field(default_factory=dict)


def test_new_keys_change_the_hash_only_where_they_are_set():
    changes = [
        *({}, {"switch": True}, {"section": Section(level=2)}, {"section": Section("other")}),
        *({"entries": {"a": Section()}}, {"entries": {"b": Section()}}),
    ]
    keys = [run_key(replace(Later(), **change), "digest", ()) for change in changes]
    assert keys[0] == run_key(RunConfig(), "digest", ())
    assert len(set(keys)) == len(changes)
