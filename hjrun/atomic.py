"""Writes that leave either the old file or the whole new one."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from hjrun import manifest

SCRATCH = re.compile(r"\..+\.[0-9a-f]{8}\.part")


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Open a scratch file that replaces `path` only if the block ends without an error."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        manifest.record(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write `text` to `path` as UTF-8, atomically."""
    with atomic_file(path) as file:
        file.write(text.encode())


def remove_scratch(folder: Path) -> None:
    """Remove the scratch files of a process that was killed while it wrote to `folder`."""
    for path in folder.glob(".*.part"):
        if SCRATCH.fullmatch(path.name):
            path.unlink()
