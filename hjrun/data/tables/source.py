"""One input file: the keys that say how to read it, and the notes and errors that name it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hjrun.data.config import READING_KEYS, DataConfig
from hjrun.errors import InputError

TABLE_ROLES = ("X", "y", "series")
ROLES = (*TABLE_ROLES, "groups", "labels", "platform")


@dataclass
class Source:
    """A file and its settings. A setting of None is detected from the file."""

    path: Path
    role: str = "X"  # The key under `data` that named the file.
    notes: list[str] = field(default_factory=list)
    alone: bool = True  # Whether a plain reading key would apply to this file and no other.
    likely_decimal: str | None = None  # What a file saved along with this one used.
    rows: int | None = None  # How many rows X has, if this file must match it.
    header: bool | None = None
    skip: Any = None
    row_names: Any = None
    drop: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error that names the file, and the row and column where there is one."""
        return InputError(f"{self.place(row, column)}: {cause}")

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """The file, row and column, for a message."""
        within = (f", row {row}" if row else "") + (f", column {column}" if column else "")
        return f"{self.path} (data.{self.role}){within}"

    def note(self, decision: str) -> None:
        """Record a decision for the run's summary."""
        if (line := f"{self.path.name}: {decision}") not in self.notes:
            self.notes.append(line)

    def override(self, key: str, value: object) -> str:
        """The words that set `key` for this file only, ready to paste into a shell."""
        text = str(value) if self.alone else f"{{{self.role}:{value}}}"
        return f"data.{key}={text}" if text.isalnum() else f"data.{key}='{text}'"

    def skips(self, row: int) -> bool:
        """Whether `data.skip` leaves out this row."""
        return row in self.skip if isinstance(self.skip, list) else row <= (self.skip or 0)


def source_for(config: DataConfig, role: str, notes: list[str]) -> Source:
    """The file that `data.<role>` names, with the reading keys that apply to it."""
    settings: dict[str, Any] = {}
    for key in READING_KEYS:
        value = getattr(config, key)
        if isinstance(value, Mapping):
            for other in value:
                if other not in ROLES or getattr(config, other) is None:
                    raise InputError(f"data.{key} names the file '{other}', which this run lacks.")
            value = value.get(role)
        elif (key == "drop" and role == "y" and config.X) or (
            key != "encoding" and role not in TABLE_ROLES
        ):
            value = None
        settings[key] = None if value is None else _checked(key, value)
    if not getattr(config, role):
        raise InputError(f"data.{role} is empty. Give the path of a file.")
    alone = role in TABLE_ROLES and not (config.X and config.y)
    return Source(Path(getattr(config, role)), role, notes, alone, **settings)


def _checked(key: str, value: Any) -> Any:
    if key == "header" and not isinstance(value, bool):
        raise InputError(f"data.header must be true or false, not '{value}'.")
    if key == "skip":
        if not all(type(row) is int and row >= 0 for row in as_list(value)):
            raise InputError(f"data.skip must be a count or a list of row numbers, not '{value}'.")
        return value if isinstance(value, int) else list(value)
    if key == "delimiter":
        names = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|"}
        mark = {**names, "\\t": "\t"}.get(str(value), str(value))
        if len(mark) != 1 or mark in '"\r\n':
            raise InputError(f"data.delimiter must be {', '.join(names)} or one character.")
        return mark
    if key == "decimal":
        if (mark := {"point": ".", "comma": ","}.get(str(value), str(value))) not in (".", ","):
            raise InputError(f"data.decimal must be point or comma, not '{value}'.")
        return mark
    return str(value) if key == "encoding" else value


def as_list(value: Any) -> list[Any]:
    """A key that takes nothing, one value or several, as a list."""
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]


def quoted(text: object) -> str:
    """A cell or a name for a message: in quotes, short, and free of control characters."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Sequence[object], most: int = 6) -> str:
    """The first few of `names`, for a message."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    """For example "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
