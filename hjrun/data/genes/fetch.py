"""Downloading one file, so that its path holds either all of it or nothing."""

import http.client
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from hjrun.errors import InputError

TIMEOUT = 30.0  # Seconds of silence.
PAUSES = (1.0, 4.0)  # Seconds before each further attempt.
MAX_BYTES = 10**9


class DownloadError(Exception):
    """Every attempt failed. The message gives the last cause."""


def fetch(url: str, path: Path, check: Callable[[Path], None]) -> None:
    """Download `url` to `path`. `check` raises InputError if the content is wrong."""
    pauses = list(PAUSES)
    while True:
        # A scratch folder lets the file be checked under its own name before it is in place.
        with tempfile.TemporaryDirectory(prefix=".part-", dir=path.parent) as folder:
            scratch = Path(folder) / path.name
            try:
                _transfer(url, scratch)
                check(scratch)
            except urllib.error.HTTPError as fault:
                fault.close()
                cause = f"the server answered {fault.code} {fault.reason}"
                if fault.code < 500 and fault.code not in (408, 429):
                    pauses = []
            except (OSError, http.client.HTTPException) as fault:
                cause = str(getattr(fault, "reason", fault))
            except InputError as fault:
                cause = str(fault).replace(str(scratch), "the download").rstrip(".")
            else:
                scratch.replace(path)
                return
        if not pauses:
            raise DownloadError(cause)
        print(f"{path.name}: {cause}. Trying again.", file=sys.stderr)
        time.sleep(pauses.pop(0))


def _transfer(url: str, path: Path) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "hjrun"})
    with urllib.request.urlopen(request, timeout=TIMEOUT) as response, path.open("wb") as file:
        declared = response.length
        print(f"Downloading {path.name}", file=sys.stderr)
        with tqdm(total=declared, unit="B", unit_scale=True, leave=False, disable=None) as bar:
            while block := response.read(2**16):
                file.write(block)
                bar.update(len(block))
                if max(file.tell(), declared or 0) > MAX_BYTES:
                    raise OSError(f"the file is larger than {MAX_BYTES:,} bytes")
        if declared is not None and file.tell() != declared:
            raise OSError(f"the transfer was cut off after {file.tell():,} of {declared:,} bytes")
