"""The table of the paper's claims: measured values, criteria and verdicts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hjrun.errors import InputError
from hjrun.paper.definition import Check, Claim, Study
from hjrun.paper.measures import MEASURES, Result, Results, gap
from hjrun.settings import require_choice

RULE = (
    "A claim **holds** if every criterion is met on every seed. It **does not hold** if its first "
    "criterion fails on at least half of the seeds, and otherwise it **holds in part**."
)


class Finding(NamedTuple):
    criterion: str
    measured: str
    passed: list[bool]  # By seed.


def verdict(passes: Sequence[Sequence[bool]]) -> str:
    """The verdict of `RULE`, from whether each check passed on each seed."""
    if all(all(check) for check in passes):
        return "holds"
    return "holds in part" if 2 * sum(passes[0]) > len(passes[0]) else "does not hold"


def check(study: Study, results: Results) -> None:
    """Refuse criteria that could not be measured, before any run."""
    for claim in study.claims:
        if bool(claim.checks) == bool(claim.untestable):
            raise InputError(f"The claim '{claim.text}' needs either checks or untestable.")
        for c in claim.checks:
            require_choice("A check's measure", c.measure, list(MEASURES))
            for name in (*c.runs, *c.below):
                require_choice("A check's run", name, list(results))
            limits = (c.at_most is not None) + (c.at_least is not None) + bool(c.below)
            if not c.runs or limits != 1 or (c.progress != 1 and c.measure != "gap"):
                raise InputError(
                    f"A check of '{claim.text}' needs runs and one of at_most, at_least and "
                    "below. Only a gap takes progress."
                )


def examine(check: Check, results: Results) -> Finding:
    """Measure one check on every seed."""
    measure = MEASURES[check.measure]

    def take(run: Result) -> float:
        return measure.take(run) if check.progress == 1 else gap(run, check.progress)

    def lowest(names: list[str]) -> list[float]:
        by_seed = zip(*(results[name] for name in names), strict=True)
        return [min(map(take, runs)) for runs in by_seed]

    def shown(value: float) -> str:
        return f"{100 * value:.3g}%" if measure.percent else f"{value:.4g}"

    def spread(values: list[float]) -> str:
        return f"{shown(float(np.median(values)))} ({shown(min(values))} to {shown(max(values))})"

    values = lowest(check.runs)
    when = "" if check.progress == 1 else f" at {check.progress:.0%} of the run"
    subject, measured = f"{measure.name} of {_names(check.runs)}{when}", spread(values)
    if check.below:
        others = lowest(check.below)
        passed = [value < other for value, other in zip(values, others, strict=True)]
        criterion = f"{subject} < that of {_names(check.below)}"
        return Finding(criterion, f"{measured} against {spread(others)}", passed)
    if check.at_most is not None:
        passed = [value <= check.at_most for value in values]
        return Finding(f"{subject} ≤ {shown(check.at_most)}", measured, passed)
    assert check.at_least is not None
    passed = [value >= check.at_least for value in values]
    return Finding(f"{subject} ≥ {shown(check.at_least)}", measured, passed)


def _names(runs: list[str]) -> str:
    labels = ", ".join(f"`{name.split('/', 1)[1]}`" for name in runs)
    return labels if len(runs) == 1 else f"the best of {labels}"


def table(study: Study, results: Results, notice: str = "") -> str:
    """The claims as Markdown. With a `notice` that the runs were cut short, none is judged."""
    runs = [run for seeded in results.values() for run in seeded]
    sources = sorted({run.summary["data"]["source"].split(" (seed")[0] for run in runs})
    lines = [
        f"# {study.title}",
        "",
        *([f"**{notice}**", ""] if notice else []),
        "`hjrun-study` generates this page from the criteria in `experiments/claims.yaml`.",
        f"Data: {'; '.join(sources)}. Seeds: {', '.join(map(str, study.seeds))}. Each draws its "
        "own simulated data and samples. A value is the median over the seeds, with its range.",
        "",
        RULE,
        "",
        "| claim | verdict | criterion | measured | seeds met |",
        "| --- | --- | --- | --- | --- |",
    ]
    for claim in study.claims:
        lines += [f"| {' | '.join(row)} |" for row in _rows(claim, results, judged=not notice)]
    lines += ["", "The optimum and the exact solution come from `prox=exact`, at its own steps."]
    unfinished = {
        run.summary["problem"]["name"]
        for run in runs
        if run.optimum.summary["status"] != "converged"
    }
    if unfinished:
        lines.append(f"It stopped short of its tolerance on {', '.join(sorted(unfinished))}.")
    used = {check.measure for claim in study.claims for check in claim.checks}
    meanings = [f"- **{m.name}**: {m.meaning}." for key, m in MEASURES.items() if key in used]
    return "\n".join([*lines, "", *meanings, ""])


def _rows(claim: Claim, results: Results, judged: bool) -> list[tuple[str, ...]]:
    if not claim.checks:
        return [(claim.text, "not testable here", claim.untestable, "", "")]
    findings = [examine(check, results) for check in claim.checks]
    word = f"**{verdict([found.passed for found in findings])}**" if judged else "not judged"
    return [
        (
            *((claim.text, word) if found is findings[0] else ("", "")),
            found.criterion,
            found.measured,
            f"{sum(found.passed)} of {len(found.passed)}",
        )
        for found in findings
    ]
