"""Groups of columns, from GMT, JSON or a two-column table."""

import json
import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from hjrun.arrays import Index
from hjrun.data.spellings import note_lookalikes
from hjrun.data.tables.files import kind_of, read_text
from hjrun.data.tables.grid import Row, read_grid
from hjrun.data.tables.numerals import is_integer
from hjrun.data.tables.source import Source, counted, listing, quoted
from hjrun.errors import suggest

_GROUP_WORD = re.compile(r"(group|pathway|set|block|term|cluster|gs)s?([._ ]?(name|id))?", re.I)
_MEMBER_WORD = re.compile(
    r"(col|column|feature|variable|var|predictor|gene|member|index|symbol|name)s?"
    r"([._ ]?(name|id|index|symbol))?",
    re.IGNORECASE,
)


class Member(NamedTuple):
    """A column as the file gives it."""

    value: str | int
    row: int | None


def read_groups(
    source: Source, columns: list[str] | None, count: int, ignore_unknown: bool
) -> tuple[dict[str, Index], str | None]:
    """Each group's 0-based columns, of X's `count`, and the place where two first overlap."""
    positions = defaultdict(list)
    for j, name in enumerate(columns or []):
        positions[name].append(j)
    groups: dict[str, Index] = {}
    unknown, repeats, empty = set(), 0, []
    listed = read_members(source, columns)
    owners: dict[int, str] = {}
    overlap = None
    for group, members in listed.items():
        found = []
        for value, row in members:
            if isinstance(value, int):
                if not 0 <= value < count:
                    hint = " If the file counts from 1, subtract 1." if value == count else ""
                    raise source.error(
                        f"the group {quoted(group)} has the index {value}, and the columns of X "
                        f"are 0 to {count - 1}.{hint}",
                        row,
                    )
                found.append(value)
            elif len(positions.get(value, ())) > 1:
                raise source.error(
                    f"the group {quoted(group)} names {quoted(value)}, and X has several columns "
                    "of that name. Rename them, or give 0-based indices.",
                    row,
                )
            elif value in positions:
                found += positions[value]
            elif ignore_unknown and columns:
                unknown.add(value)
            else:
                remedy = "X has no column names, so give 0-based indices or add a header to X."
                if columns:
                    remedy = "To leave out such names, set data.ignore_unknown=true."
                raise source.error(
                    f"the group {quoted(group)} names {quoted(value)}, which is not a column of "
                    f"X.{suggest(value, positions)} {remedy}",
                    row,
                )
            if found and owners.setdefault(found[-1], group) != group:
                overlap = overlap or source.place(row)
        repeats += len(found) - len(set(found))
        if found:
            groups[group] = np.array(sorted(set(found)), dtype=np.intp)
        else:
            empty.append(group)
    if not groups:
        raise source.error("no group has a column of X.")

    if unknown:
        names = listing(sorted(unknown), 3)
        source.note(f"left out {counted(len(unknown), 'name')} that X lacks: {names}.")
    if empty:
        source.note(f"left out {counted(len(empty), 'group')} with no column: {listing(empty, 3)}.")
    if repeats:
        source.note(f"ignored {counted(repeats, 'repeat')} of a column within its group.")
    indices = [m.value for members in listed.values() for m in members if isinstance(m.value, int)]
    if indices and min(indices) == 1:
        source.note("indices count from 0, so the first column of X is in no group.")
    note_lookalikes(source, groups, "groups")
    return groups, overlap


def read_members(source: Source, columns: list[str] | None) -> dict[str, list[Member]]:
    """The groups as written. The names of X's `columns` settle what a cell means."""
    suffixes = [suffix.lower() for suffix in source.path.suffixes]
    known = set(columns or [])
    text = read_text(source) if kind_of(source) == "text" else ""
    if ".json" in suffixes or (".gmt" not in suffixes and text.lstrip().startswith(("{", "["))):
        return _read_json(source, text, known)
    # A GMT file under another name shows itself by rows of three or more cells and uneven length.
    widths = {line.rstrip().count("\t") for line in text.split("\n") if "\t" in line.strip()}
    if text and (".gmt" in suffixes or max(widths, default=0) > 2):
        groups = _read_gmt(source, text)
    else:
        groups = _read_pairs(source, known)
    values = {str(member.value) for members in groups.values() for member in members}
    if values <= known or not all(re.fullmatch(r"-?\d{1,18}(\.0)?", value) for value in values):
        return groups
    if any(map(is_integer, known)) and values & known:
        return groups  # The columns have numbers for names, as genes do.
    return {
        name: [Member(int(str(value).removesuffix(".0")), row) for value, row in members]
        for name, members in groups.items()
    }


def _read_json(source: Source, text: str, known: set[str]) -> dict[str, list[Member]]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for name, value in pairs:
            if name.strip() in seen:
                raise source.error(f"two groups are named {quoted(name)}.")
            seen[name.strip()] = value
        return seen

    try:
        content = json.loads(text, object_pairs_hook=unique, strict=False)
    except json.JSONDecodeError as fault:
        raise source.error(
            f"this is not valid JSON ({fault.msg}).", fault.lineno, str(fault.colno)
        ) from fault
    except RecursionError as fault:
        raise source.error("the JSON is nested too deeply.") from fault
    if isinstance(content, list) and all(isinstance(item, list) for item in content):
        content = {f"group {k}": item for k, item in enumerate(content, 1)}
    if not isinstance(content, dict):
        raise source.error('the JSON must map names to columns, as in {"a": [0, 1], "b": [2]}.')

    groups: dict[str, list[Member]] = {}
    if content and all(name in known and type(v) in (str, int) for name, v in content.items()):
        source.note("read it as giving each column's group.")
        for name, group in content.items():
            groups.setdefault(str(group), []).append(Member(name, None))
        return groups
    for name, values in content.items():
        groups[name] = []
        # R's jsonlite writes a list of one without brackets.
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            if type(value) not in (str, int):
                raise source.error(
                    f"the group {quoted(name)} holds {quoted(json.dumps(value))}, which is "
                    "neither a column's name nor its 0-based index."
                )
            groups[name].append(Member(value.strip() if isinstance(value, str) else value, None))
    return groups


def _read_gmt(source: Source, text: str) -> dict[str, list[Member]]:
    groups: dict[str, list[Member]] = {}
    for row, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.startswith(("#", "```")) or source.skips(row):
            continue
        cells = [cell.strip().strip('"') for cell in line.split("\t")]
        if len(cells) < 2:
            raise source.error(
                "a GMT row has a name, a description and the members, with tabs between them. "
                f"If this row is a title, set {source.fix('skip', [row])}.",
                row,
            )
        if cells[0] in groups:
            raise source.error(f"two groups are named {quoted(cells[0])}.", row)
        # Enrichr may follow a gene with a weight, as in "TP53,1.0".
        groups[cells[0]] = [Member(re.sub(r",\d\.\d+$", "", c), row) for c in cells[2:] if c]
    return groups


def _read_pairs(source: Source, known: set[str]) -> dict[str, list[Member]]:
    rows = _two_columns(source)
    sides = list(zip(*(row.cells for row in rows), strict=True))
    first = rows[0].cells

    def evidence(side: int) -> tuple[float, ...]:
        """How much this side looks like the members, strongest sign first."""
        cells = sides[side][1:] or sides[side]
        return (
            bool(_GROUP_WORD.fullmatch(first[1 - side])),
            sum(cell in known for cell in cells) > len(cells) / 2,
            all(map(is_integer, cells)),
            bool(_MEMBER_WORD.fullmatch(first[side])),
            len(set(sides[side])),
        )

    member = 0 if evidence(0) > evidence(1) else 1
    header = source.header
    if header is None:
        # A misspelt column in the first row must be reported, and not taken for a header.
        usual = _GROUP_WORD.fullmatch(first[1 - member]) or _MEMBER_WORD.fullmatch(first[member])
        header = bool(usual) and first[member] not in known and not is_integer(first[member])
    source.note(f"read column {2 - member} as the groups and column {member + 1} as their members.")
    groups: dict[str, list[Member]] = {}
    for row in rows[header:]:
        groups.setdefault(row.cells[1 - member], []).append(Member(row.cells[member], row.number))
    if not header and known and first[member] not in known and not is_integer(first[member]):
        alone = len(groups[first[1 - member]]) == 1
        if alone and source.header is None:
            raise source.error(
                f"{quoted(first[member])} is not a column of X. If this row is a header, set "
                f"{source.fix('header', True)}.",
                rows[0].number,
            )
    return groups


def _two_columns(source: Source) -> list[Row]:
    """The table's rows, without titles, comments, margins and the index of pandas or R."""
    rows = [row for row in read_grid(source).rows if not row.text.startswith("#")]
    filled = [[cell for cell in row.cells if cell] for row in rows]
    usual = [any(map(_GROUP_WORD.fullmatch, cells)) and len(cells) > 1 for cells in filled[:20]]
    start = next((i for i, cells in enumerate(filled) if len(cells) > 1), 0)
    start = usual.index(True) if any(usual) and len(filled[0]) != 2 else start
    if start:
        source.note(f"left out {counted(start, 'row')} above the table.")
    rows, filled = rows[start:], filled[start:]
    if len(rows) > 1 and len(filled[0]) == 2 and {len(cells) for cells in filled[1:]} == {3}:
        source.note("left out column 1, an index.")
        filled = [cells[-2:] for cells in filled]
    if not rows:
        raise source.error("the file is empty: it has only comments.")
    for row, cells in zip(rows, filled, strict=True):
        if len(cells) != 2:
            raise source.error(
                f"it has {counted(len(cells), 'value')}, and a table of groups has two: a group "
                "and one of its columns. A GMT file needs the extension .gmt.",
                row.number,
            )
    return [Row(row.number, "\t".join(cells)) for row, cells in zip(rows, filled, strict=True)]
