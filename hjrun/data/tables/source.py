"""One input file: the keys that say how to read it, and the notes and errors that name it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hjrun import shell
from hjrun.data.config import READING_KEYS, SIDE_KEYS, DataConfig
from hjrun.errors import InputError

TABLE_ROLES = ("X", "y", "series")
ROLES = (*TABLE_ROLES, "groups", "labels", "platform", *SIDE_KEYS)
# A command that lists more rows than this helps nobody.
MOST_SKIPPED = 50
# Stands for a missing cell where NA is a label. It has the form of a spreadsheet's error.
MARKED = "#MISSING!"


class Fix(NamedTuple):
    """A setting that gets past a fault. A list adds to what the key already has."""

    key: str
    value: Any
    role: str | None = None  # The file that it is for, if the run has several.

    @property
    def word(self) -> str:
        """The override, in Hydra's grammar."""
        return f"{self.key}={_spelt({self.role: self.value} if self.role else self.value)}"

    def __str__(self) -> str:
        key, _, text = self.word.partition("=")
        return f"{key}={shell.join([text])}"


class Fault(InputError):
    """What is wrong with a file, and the settings that get past it, if there are any."""

    def __init__(self, cause: str, fixes: Sequence[Fix] = ()) -> None:
        super().__init__(cause)
        self.causes, self.fixes = [cause], list(fixes)

    @classmethod
    def of(cls, faults: Iterable["Fault"]) -> "Fault":
        """Several faults as one, which has fixes only if each of them has."""
        faults = list(faults)
        mendable = all(fault.fixes for fault in faults)
        fixes = [fix for fault in faults for fix in fault.fixes if mendable]
        causes = list(dict.fromkeys(cause for fault in faults for cause in fault.causes))
        whole = cls("\n".join(causes), fixes)
        whole.causes = causes
        return whole


def _spelt(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{role}:{_spelt(item)}" for role, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_spelt, value)) + "]"
    if not isinstance(value, str):
        return str(value).lower()
    if re.fullmatch(r"(?!(true|false|null|inf|nan)$)[a-z_]\w*", value, re.IGNORECASE | re.ASCII):
        return value
    # Hydra reads a backslash as an escape only before a quotation mark or an interpolation.
    escaped = re.sub(r'(\\*)("|\$\{|$)', lambda m: 2 * m[1] + (m[2] and "\\" + m[2]), value)
    return f'"{escaped}"'


@dataclass
class Source:
    """A file and its settings. A setting of None is detected from the file."""

    path: Path
    role: str = "X"  # The key under `data` that named the file.
    notes: list[str] = field(default_factory=list)
    alone: bool = True  # Whether a plain reading key would apply to this file and no other.
    likely_decimal: str | None = None  # What a file saved along with this one used.
    rows: int | None = None  # How many rows X has, if this file must match it.
    warnings: list[str] = field(default_factory=list)
    missing: str = "error"
    for_prediction: bool = False  # Such a table may be one row, or have only words.
    header: bool | None = None
    skip: Any = None
    row_names: Any = None
    drop: Any = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Any = None
    na: Any = None
    default_na: bool | None = None
    categorical: Any = None

    @property
    def key(self) -> str:
        """The key that named the file."""
        return "cv.folds" if self.role == "folds" else f"data.{self.role}"

    @property
    def uses_default_na(self) -> bool:
        """Whether NA, null and their like are missing values."""
        return self.default_na is not False

    @property
    def missing_cell(self) -> str:
        """What the readers put in place of the words in `data.na`."""
        return "NA" if self.uses_default_na else MARKED

    @property
    def missing_words(self) -> set[str]:
        """The markers in `data.na` that are text."""
        return {marker.strip() for marker in as_list(self.na) if isinstance(marker, str)}

    @property
    def missing_numbers(self) -> set[float]:
        """The markers in `data.na` that are numbers, which match however they are spelt."""
        return {marker for marker in as_list(self.na) if not isinstance(marker, str)}

    def error(
        self,
        cause: str,
        row: int | None = None,
        column: str | None = None,
        fixes: Sequence[Fix] = (),
    ) -> Fault:
        """An error that names the file, and the row and column where there is one."""
        return Fault(f"{self.place(row, column)}: {cause}", fixes)

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """The file, row and column, for a message."""
        within = (f", row {row}" if row else "") + (f", column {column}" if column else "")
        return f"{self.path} ({self.key}){within}"

    def note(self, decision: str) -> None:
        """Record a decision for the run's summary."""
        if (line := f"{self.path.name}: {decision}") not in self.notes:
            self.notes.append(line)

    def warn(self, doubt: str) -> None:
        """Record a doubt for the run's warnings."""
        if (line := f"{self.path.name}: {doubt}") not in self.warnings:
            self.warnings.append(line)

    def fix(self, key: str, value: Any) -> Fix:
        """The setting of a reading key for this file only."""
        plain = self.alone or (key in ("drop", "categorical") and self.role == "X")
        return Fix(f"data.{key}", value, None if plain else self.role)

    def skipping(self, rows: list[int]) -> list[Fix]:
        """The fix that leaves out these rows, unless they are many."""
        return [self.fix("skip", rows)] if len(rows) <= MOST_SKIPPED else []

    def skips(self, row: int) -> bool:
        """Whether `data.skip` leaves out this row."""
        return row in self.skip if isinstance(self.skip, list) else row <= (self.skip or 0)


def source_for(
    config: DataConfig,
    role: str,
    notes: list[str],
    warnings: list[str] | None = None,
    path: str | None = None,
) -> Source:
    """The file that `data.<role>` names, or `path`, with the reading keys that apply to it."""
    settings = {key: setting_for(config, key, role) for key in READING_KEYS}
    if not (path := path or getattr(config, role)):
        raise InputError(f"data.{role} is empty. Give the path of a file.")
    alone = role in TABLE_ROLES and not (config.X and config.y)
    source = Source(Path(path), role, notes, alone, missing=config.missing, **settings)
    source.warnings = [] if warnings is None else warnings
    return source


def setting_for(config: DataConfig, key: str, role: str) -> Any:
    """The value of a reading key for one file, or None."""
    value = getattr(config, key)
    if isinstance(value, Mapping):
        for other in value:
            if other != "folds" and (other not in ROLES or getattr(config, other) is None):
                raise InputError(f"data.{key} names the file '{other}', which this run lacks.")
        value = value.get(role)
    elif (key in ("drop", "categorical") and role == "y" and config.X) or (
        key not in ("encoding", "default_na") and role not in TABLE_ROLES
    ):
        return None
    return None if value is None else _checked(key, value)


def _checked(key: str, value: Any) -> Any:
    if key in ("header", "default_na") and not isinstance(value, bool):
        raise InputError(f"data.{key} must be true or false, not '{value}'.")
    if key == "skip":
        if not all(type(row) is int and row >= 0 for row in as_list(value)):
            raise InputError(f"data.skip must be a count or a list of row numbers, not '{value}'.")
        return value if isinstance(value, int) else list(value)
    if key == "na":
        if not all(isinstance(marker, str | int | float) for marker in as_list(value)):
            raise InputError(f"data.na must be a word, a number or a list of them, not '{value}'.")
        return as_list(value)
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
