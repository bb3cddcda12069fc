"""Downloading one file, so that its path holds either all of it or nothing."""

import http.client
import re
import shutil
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import Any, BinaryIO

from tqdm import tqdm

from hjrun.errors import InputError

TIMEOUT = 30.0  # Seconds of silence.
PAUSES = (1.0, 4.0)  # Seconds before each further attempt, unless the server asks for more.
LONGEST_PAUSE = 120.0  # If it asks for more than this, the user is told so and decides.
MAX_BYTES = 10**9
# Enough of a web page to tell what it is.
OPENING = 2**16
WEB_PAGE = re.compile(
    rb"\W*<(!doctype html|html|head|script|\?xml[^>]*>\s*<(!doctype )?html)", re.I
)
CHALLENGE = re.compile(
    rb"captcha|challenge|just a moment|checking your browser|not a robot|are (a )?human", re.I
)


class DownloadError(Exception):
    """A download failed. `wait` is the least pause before another attempt, or None for none."""

    def __init__(self, cause: str, wait: float | None = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


def fetch(
    url: str,
    path: Path,
    check: Callable[[Path], None],
    keep: Callable[[BufferedReader, BinaryIO], None] = shutil.copyfileobj,
) -> None:
    """Download `url` to `path`. `check` raises InputError if the content is wrong.

    `keep` copies what is wanted from the stream, and need not read it to its end.
    """
    for pause in (*PAUSES, None):
        try:
            return _attempt(url, path, check, keep)
        except DownloadError as fault:
            if pause is None or fault.wait is None:
                raise
            pause = max(pause, fault.wait)
            print(f"{path.name}: {fault}. Trying again in {pause:.0f} s.", file=sys.stderr)
            time.sleep(pause)


def _attempt(url: str, path: Path, check: Callable[[Path], None], keep: Callable) -> None:
    # A scratch folder lets the file be checked under its own name before it is in place.
    with tempfile.TemporaryDirectory(prefix=".part-", dir=path.parent) as folder:
        scratch = Path(folder) / path.name
        try:
            _transfer(url, scratch, keep)
            check(scratch)
        except urllib.error.HTTPError as fault:
            raise _refusal(fault) from fault
        except (OSError, http.client.HTTPException) as fault:
            raise DownloadError(str(getattr(fault, "reason", fault))) from fault
        except InputError as fault:
            cause = str(fault).replace(str(scratch), "the download").rstrip(".")
            raise DownloadError(cause) from fault
        scratch.replace(path)


def _transfer(url: str, path: Path, keep: Callable) -> None:
    request = urllib.request.Request(url, headers={"User-Agent": "hjrun"})
    with urllib.request.urlopen(request, timeout=TIMEOUT) as response, path.open("wb") as file:
        print(f"Downloading {path.name}", file=sys.stderr)
        with tqdm(
            total=response.length, unit="B", unit_scale=True, leave=False, disable=None
        ) as bar:
            body = BufferedReader(_Body(response, bar), OPENING)
            if WEB_PAGE.match(opening := body.peek()):
                raise _challenge(opening) or DownloadError("the server sent a web page instead")
            keep(body, file)


class _Body(RawIOBase):
    """A response, which moves a progress bar and fails if it is too large or ends early."""

    def __init__(self, response: http.client.HTTPResponse, bar: tqdm) -> None:
        self.response, self.bar, self.declared, self.count = response, bar, response.length, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.response.readinto(buffer)
        self.count += count
        self.bar.update(count)
        if max(self.count, self.declared or 0) > MAX_BYTES:
            raise OSError(f"the file is larger than {MAX_BYTES:,} bytes")
        if not count and self.count < (self.declared or 0):
            raise OSError(
                f"the transfer was cut off after {self.count:,} of {self.declared:,} bytes"
            )
        return count


def _challenge(page: bytes) -> DownloadError | None:
    """The error for a page that tests for a person, which no further attempt would pass."""
    if not (WEB_PAGE.match(page) and CHALLENGE.search(page)):
        return None
    return DownloadError(
        "the server sent a challenge page (a CAPTCHA), which needs a browser", None
    )


def _refusal(answer: urllib.error.HTTPError) -> DownloadError:
    with answer:
        try:
            page = answer.read(OPENING)
        except (OSError, http.client.HTTPException):
            page = b""
    if challenge := _challenge(page):
        return challenge
    cause = f"the server answered {answer.code} {answer.reason}"
    wait = _seconds(answer.headers.get("Retry-After", ""))
    if wait > LONGEST_PAUSE:
        return DownloadError(f"{cause}, and asks to be left for {wait:,.0f} s", None)
    passing = wait or answer.code >= 500 or answer.code in (408, 429)
    return DownloadError(cause, wait if passing else None)


def _seconds(retry_after: str) -> float:
    """The pause that the header asks for, as a number of seconds or as a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0.0
