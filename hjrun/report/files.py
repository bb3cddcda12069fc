"""results.csv and report.html."""

from pathlib import Path

from hjrun.atomic import write_text
from hjrun.errors import InputError, RunError
from hjrun.report.page import render
from hjrun.runs.folder import write_table
from hjrun.runs.sweeps.results import Results

# Each file, and the text near its start that shows it to be ours.
MARKS = {"results.csv": b"status,objective,gap,", "report.html": b'content="hjrun '}


def require_free(folder: Path) -> None:
    """Refuse a folder in which the report would replace someone else's file."""
    for name, mark in MARKS.items():
        try:
            with (folder / name).open("rb") as file:
                start = file.read(4096)
        except OSError:
            continue
        if start and mark not in start:
            raise InputError(
                f"{folder / name} is not a report of hjrun's, or was edited, so it is left as it "
                "is. Move it, or choose another folder."
            )


def write_report(results: Results, folder: Path, command: str) -> list[Path]:
    """Write both files into `folder`, and return their paths."""
    require_free(folder)
    table, page = (folder / name for name in MARKS)
    rows = results.rows(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(table, list(rows[0]), (list(row.values()) for row in rows))
        write_text(page, render(results, rows, command).encode(errors="replace").decode())
    except OSError as error:
        raise RunError(
            f"Cannot write the report to {folder}: {error.strerror or error}. The runs are "
            "intact, and `hjrun-report FOLDER --output OTHER` writes it elsewhere."
        ) from error
    return [table, page]
