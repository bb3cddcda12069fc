"""The pages of the manual, and the part of docs/reference.md that is made from the docstrings.

`python tests/manual.py` rewrites that part.
"""

import inspect
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import hjrun

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs/reference.md"
MARK = "<!-- python tests/manual.py writes the rest of this page from the docstrings. -->\n"
FENCE = re.compile(r"^(?:<!-- example: (\S+) -->\n)?```(\w*)\n(.*?)^```$", re.S | re.M)
# A docstring explains arguments in lines such as "t, delta: the step and ...".
ENTRY = re.compile(r"(\w+(?:, \w+)*): (.+)")
FIRST = ["solve", "Term", "LeastSquares", "losses", "penalties", "Regressor", "Classifier"]


def read(page):
    return page.read_text(encoding="utf-8")


class Block(NamedTuple):
    name: str  # From a comment `<!-- example: NAME -->` on the line above, or empty.
    kind: str
    text: str

    @property
    def file(self):
        """The file that its opening comments name, if it is one."""
        named = re.match(r"(?:# @package .*\n)?# ([\w/]+\.\w+)\n", self.text)
        return named and named[1]


def blocks(page):
    return [Block(*found) for found in FENCE.findall(read(page))]


def example(name):
    """The text of the one block of that name, on whichever page it stands."""
    (text,) = (block.text for page in PAGES for block in blocks(page) if block.name == name)
    return text


def sections(page):
    """The text under each heading, up to the next, by the anchor that GitHub gives it."""
    _, *parts = re.split(r"^#+ (.*)$", FENCE.sub("", read(page)), flags=re.M)
    anchors = (re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in parts[::2])
    return dict(zip(anchors, parts[1::2], strict=True))


def public():
    """Every public name with its object, each module or class followed by its own functions."""
    for name in [*FIRST, *sorted(set(hjrun.__all__) - set(FIRST), key=str.lower)]:
        yield name, (thing := getattr(hjrun, name))
        if inspect.ismodule(thing):
            inner = [key for key in vars(thing) if key in thing.__all__]
        else:
            inner = [key for key in vars(thing) if re.match(r"(?!_|set_\w+_request)", key)]
        members = ((key, getattr(thing, key)) for key in inner)
        yield from ((f"{name}.{key}", f) for key, f in members if inspect.isfunction(f))


def signature(thing):
    """Its signature with no annotations and no `self`, or None for a module or an error."""
    if inspect.ismodule(thing) or thing is hjrun.InputError:
        return None
    given = inspect.signature(thing).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])


def paragraphs(thing):
    """Each paragraph of the docstring: a string, or a list of (names, explanation)."""
    for text in inspect.cleandoc(thing.__doc__).split("\n\n"):
        entries = [ENTRY.fullmatch(line) for line in re.sub(r"\n +", " ", text).splitlines()]
        yield [(e[1].split(", "), e[2]) for e in entries] if all(entries) else text


def reference():
    """docs/reference.md as it should be."""
    parts, said = [], set()
    for name, thing in public():
        if "." not in name and name != "Classifier":
            said.clear()
        parts.append(f"{'####' if '.' in name else '###'} {name}")
        if (stated := signature(thing)) is not None:
            parts.append(_filled(f"`{name}{stated}`".replace("'", '"')))
        for paragraph in paragraphs(thing):
            if isinstance(paragraph, str):
                parts.append(paragraph.replace("*", r"\*"))
                continue
            lines = [f"- `{'`, `'.join(names)}`: {text}" for names, text in paragraph]
            fresh = [line.replace("*", r"\*") for line in lines if line not in said]
            parts.append("\n".join(_filled(line, "  ") for line in fresh))
            said.update(lines)
    return read(REFERENCE).split(MARK)[0] + MARK + "".join(f"\n{part}\n" for part in parts if part)


def _filled(text, indent=""):
    return textwrap.fill(text, 104, subsequent_indent=indent, break_on_hyphens=False)


if __name__ == "__main__":
    REFERENCE.write_text(reference(), encoding="utf-8")
