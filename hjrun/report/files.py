"""results.csv and report.html."""

from collections.abc import Collection
from pathlib import Path

from hjrun import manifest
from hjrun.atomic import write_text
from hjrun.errors import RunError
from hjrun.report.page import render
from hjrun.runs.folder import write_table
from hjrun.runs.sweeps.results import Results

# Each file, and the text near its start that shows it to be ours.
MARKS = {"results.csv": b"status,objective,gap,", "report.html": b'content="hjrun '}


def require_free(folder: Path, inputs: Collection[Path] = ()) -> None:
    """Refuse a folder in which the report would replace someone else's file, or an input."""
    manifest.require_replaceable((folder / name for name in MARKS), _is_recognised, inputs)


def _is_recognised(path: Path) -> bool:
    return not path.stat().st_size or manifest.has_mark(path, MARKS[path.name])


def write_report(results: Results, folder: Path, command: str) -> list[Path]:
    """Write both files into `folder`, and return their paths."""
    table, page = (folder / name for name in MARKS)
    rows = results.rows(folder)
    try:
        manifest.claim(folder, MARKS, _is_recognised)
        write_table(table, list(rows[0]), (list(row.values()) for row in rows))
        write_text(page, render(results, rows, command).encode(errors="replace").decode())
    except OSError as error:
        raise RunError(
            f"Cannot write the report to {folder}: {error.strerror or error}. The runs are "
            "intact, and `hjrun-report FOLDER --output OTHER` writes it elsewhere."
        ) from error
    return [table, page]
