"""The settings of a sweep, ranked by their held-out error."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from hjrun.report.tables import Cell, key_cell, number_cell
from hjrun.runs.sweeps.records import Record
from hjrun.runs.sweeps.results import Results, Setting, measure

APART = (
    "Runs are ranked together only if they share the metric and the response. To compare different "
    "losses, set cv.metric to mse, mae, auc or accuracy."
)


class Ranking(NamedTuple):
    """A table, best first, and the sentence that names its first row."""

    header: list[str]
    rows: list[list[Cell]]
    verdict: str


def rankings(results: Results) -> list[Ranking]:
    """One for each set of cross-validated settings whose scores can be compared."""
    rivals = defaultdict(list)
    for setting in results.settings:
        if runs := [run for run in setting.runs if run.held_out_error is not None]:
            basis = frozenset(run.text("cv", "basis") for run in runs)
            rivals[basis].append(Setting(setting.values, runs, {}))
    return [_ranking(results.factors, settings) for settings in rivals.values()]


def _ranking(keys: list[str], settings: Sequence[Setting]) -> Ranking:
    ranked = sorted(settings, key=lambda s: median(run.held_out_error or 0.0 for run in s.runs))
    rows = []
    for rank, setting in enumerate(ranked, 1):
        mean, se, scale = (_median(setting.runs, "cv", name) for name in ("mean", "se", "scale"))
        rows.append(
            [
                *map(key_cell, (rank, *setting.values.values())),
                *(Cell(f"{mean:.6g}", mean), Cell(f"{se:.3g}", se), Cell(f"{scale:.4g}", scale)),
                number_cell("nonzero", _median(setting.runs, "nonzero")),
                key_cell(sum(len(run.warnings) for run in setting.runs)),
            ]
        )
    best = ranked[0]
    title, score = best.runs[0].text("cv", "title"), _median(best.runs, "cv", "mean")
    header = ["rank", *keys, f"held-out {title}", "se", "scale", "nonzero", "warnings"]
    return Ranking(header, rows, f"Best held-out {title}: {score:.6g} with {best.label}.")


def _median(runs: Sequence[Record], *path: str) -> float:
    return median(measure(run, *path) for run in runs)
