"""The files of a run folder. docs/run-folder.md describes the format."""

import codecs
import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hjrun.arrays import Array
from hjrun.atomic import atomic_file, write_text
from hjrun.errors import InputError, NewerFormatError

FORMAT = 3
SUMMARY = "summary.json"
CONFIG = ".hydra/config.yaml"
OVERRIDES = ".hydra/overrides.yaml"
CHECKPOINT = "checkpoint.npz"
MODEL = "model.json"
PATH_TABLE = "path_coefficients.csv"
PATH_CONSTANTS = "path_constants.npy"
TRACKS = "path_checkpoints"


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of the run in `folder`."""
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
        newer = summary["format"] > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run folder: it has no {SUMMARY}.") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not the summary of a run: {error}.") from None
    if newer:
        raise later_format(path, summary["format"])
    return summary


def later_format(path: Path, version: int) -> NewerFormatError:
    """The error for a file that a later release wrote."""
    return NewerFormatError(
        f"{path} has format {version}, and needs a newer hjrun. This one reads formats up to "
        f"{FORMAT}, and has left the folder as it is."
    )


def numerics_of(summary: Mapping[str, Any]) -> int:
    """The version of the numerics that made a run. The first recorded none."""
    versions = summary.get("versions")
    return versions.get("numerics", 1) if isinstance(versions, Mapping) else 1


def lone_weight(path: Mapping[str, Any]) -> float | None:
    """The weight that the scales of a summary's `path` multiply, if only one is above 0."""
    weights = [weight for weight in path["weights"].values() if weight]
    return weights[0] if len(weights) == 1 else None


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write strict JSON, in which a number that is not finite is null."""
    strict = _strict({"format": FORMAT, **summary})
    text = json.dumps(strict, indent=2, ensure_ascii=False)
    # A file name that is not valid UTF-8 reaches Python as lone surrogates.
    write_text(folder / SUMMARY, text.encode(errors="replace").decode() + "\n")


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_trace(path: Path) -> dict[str, Array]:
    """The columns of a trace, with NaN for an empty cell."""
    names, *cells = read_table(path)
    rows = np.array([[cell or "nan" for cell in row] for row in cells], float)
    return dict(zip(names, rows.reshape(-1, len(names)).T, strict=True))


def read_table(path: Path) -> list[list[str]]:
    """The rows that `write_table` wrote, with the header first, and each text as it was given."""
    with path.open(encoding="utf-8", newline="") as file:
        try:
            return [list(map(_unmarked, row)) for row in csv.reader(file)]
        except csv.Error as error:
            raise ValueError(f"{path} is no table: {error}") from None


def write_table(path: Path, header: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV in which NaN is an empty cell, and no text can start a spreadsheet's formula."""
    with atomic_file(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
        if header:
            writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _starts_formula(value) else value
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return "" if math.isnan(value) else int(value) if whole else float(value)
    return value


def _unmarked(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _starts_formula(cell[1:]) else cell


def _starts_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def write_array(path: Path, array: Array) -> None:
    """Write one .npy file."""
    with atomic_file(path) as file:
        np.save(file, array)
