"""The hashes of the files that hjrun wrote in a folder, by which it replaces no other file.

A command claims the names that it may write. From then on, `atomic_file` records each write to one
of those names, and refuses to replace content that it has not recorded.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TypeAlias

from hjrun.errors import InputError

MANIFEST = ".hjrun-files.json"
# A mark that shows a file to be hjrun's is looked for in this many bytes at its start.
MARK_BYTES = 2**16

# Whether hjrun wrote a file that no manifest lists, as in the folders of releases up to 0.2.
Recogniser: TypeAlias = Callable[[Path], bool]


def is_ours(path: Path, recognise: Recogniser) -> bool:
    """Whether `path` is a file as hjrun wrote it."""
    if path.is_symlink() or not path.is_file():
        return False
    hashes = _read(path.parent).get(path.name)
    return recognise(path) if hashes is None else _hash(path) in hashes


def is_among(path: Path, inputs: Collection[Path]) -> bool:
    """Whether `path` is one of the `inputs`, under any name."""
    return path.exists() and any(file.exists() and file.samefile(path) for file in inputs)


def require_replaceable(
    paths: Iterable[Path], recognise: Recogniser, inputs: Collection[Path] = ()
) -> None:
    """Refuse if any of `paths` is one of the command's `inputs`, or a file that is not hjrun's."""
    for path in paths:
        if is_among(path, inputs):
            raise InputError(
                f"{path} is an input of this command, and a result would replace it. "
                "Move it, or choose another folder."
            )
        if os.path.lexists(path) and not is_ours(path, recognise):
            raise _not_ours(path)


def claim(
    folder: Path, names: Collection[str], recognise: Recogniser, inputs: Collection[Path] = ()
) -> None:
    """Check that `names` may be written in `folder`, and list them in its manifest."""
    require_replaceable((folder / name for name in names), recognise, inputs)
    listed = _read(folder)
    if new := [folder / name for name in names if name not in listed]:
        folder.mkdir(parents=True, exist_ok=True)
        _write(folder, listed | {p.name: [_hash(p)] if p.exists() else [] for p in new})


def record(path: Path, scratch: Path) -> None:
    """Note that `scratch` is about to replace `path`, if that name was claimed."""
    listed = _read(path.parent)
    if path.name not in listed:
        return
    if os.path.lexists(path) and not is_ours(path, lambda _: False):
        raise _not_ours(path)
    # A kill may come before the replacement, so the present content stays listed.
    present = [_hash(path)] if path.exists() else []
    _write(path.parent, listed | {path.name: [*present, _hash(scratch)]})


def has_mark(path: Path, mark: bytes) -> bool:
    """Whether `mark` is near the start of the file."""
    try:
        with path.open("rb") as file:
            return mark in file.read(MARK_BYTES)
    except OSError:
        return False


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not a report or a result of hjrun's, or was edited, so it is left as it is. "
        "Move it, or choose another folder."
    )


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(folder: Path) -> dict[str, list[str]]:
    """The hashes for each name. A damaged manifest counts as none."""
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        return {name: list(hashes) for name, hashes in listed.items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _write(folder: Path, listed: dict[str, list[str]]) -> None:
    scratch = folder / f".{MANIFEST}.{uuid.uuid4().hex[:8]}.part"
    try:
        scratch.write_text(json.dumps(listed))
        scratch.replace(folder / MANIFEST)
    finally:
        scratch.unlink(missing_ok=True)
