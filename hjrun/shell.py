"""Commands as text: printed so that they can be pasted, and read from a study's file."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable


def join(words: Iterable[str]) -> str:
    """A command for this system's shell, in which only the words that need it are quoted."""
    windows = sys.platform == "win32" or os.name == "nt"
    return " ".join(map(_for_cmd if windows else _for_posix, words))


def split(text: str) -> list[str]:
    """The words of `text`. Quotes group them, and a backslash is a letter, as in C:\\data."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    return list(lexer)


def _for_posix(word: str) -> str:
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    # Double quotes mean the same to cmd.exe, so such a command can move between systems.
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def _for_cmd(word: str) -> str:
    if re.search(r'["%]', word):
        # No quotes hide these two from cmd.exe. A caret does.
        return re.sub(r'["%&|<>^()]', r"^\g<0>", subprocess.list2cmdline([word]))
    if word and not re.search(r"[\s&|<>^]", word):
        return word
    # Backslashes before the closing quote would escape it.
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", word) + '"'


def key_of(word: str) -> str:
    """The key of one of Hydra's overrides, such as `+prox.terms.l1=exact`."""
    return word.partition("=")[0].lstrip("+~")
