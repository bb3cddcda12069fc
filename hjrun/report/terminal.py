"""The table that ends a sweep on the terminal."""

import math

from hjrun.report.tables import settings_table, sources, verdicts
from hjrun.runs.sweeps.results import Results, tally

MOST_ROWS = 40
MOST_VERDICTS = 8


def overview(results: Results) -> list[str]:
    """A line for each setting, or for the best of many, between a heading and the verdicts."""
    header, rows = settings_table(results)
    count = len(results.runs)
    lines = [f"{count:,} run{'s' * (count > 1)}: {tally(results.runs)}."]
    lines += [f"Data: {'; '.join(found)}." for found in [sources(results)] if found]
    if len(rows) > MOST_ROWS:
        lines.append(f"The {MOST_ROWS} of {len(rows):,} settings with the lowest gaps:")
        gaps = [math.inf if math.isnan(s.gap) else s.gap for s in results.settings]
        rows = [rows[i] for i in sorted(range(len(rows)), key=gaps.__getitem__)[:MOST_ROWS]]
    # The range of the gaps is left to the page.
    table = [header, *([cell.text for cell in row] for row in rows)]
    widths = [max(len(row[j]) for row in table) for j in range(header.index("seconds") + 1)]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    medians = "Medians over seeds. " if count > len(results.settings) else ""
    lines.append(f"{medians}The gap is relative to the lowest objective known.")
    if not all(reference.converged for reference in results.references.values()):
        lines.append("Where nothing converged on a problem, the true gap may be larger.")
    return lines + verdicts(results)[:MOST_VERDICTS]
