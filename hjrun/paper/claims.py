"""The table of the paper's claims: measured values, criteria and verdicts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hjrun.errors import InputError
from hjrun.paper.criteria import RULE, Case, Finding, examine, matching, validate, verdict
from hjrun.paper.definition import Claim, Headline, Study
from hjrun.paper.measures import MEASURES, Results, baseline_objective
from hjrun.settings import require_choice
from hjrun.status import Status


def check(study: Study, results: Results) -> None:
    """Refuse criteria that could not be measured, before any run."""
    for claim in study.claims:
        try:
            if bool(claim.checks) == bool(claim.untestable):
                raise InputError("It needs either checks or untestable.")
            for criterion in claim.checks:
                validate(criterion, results)
                if bool(criterion.reading) != bool(claim.depends_on):
                    raise InputError("depends_on goes with a reading in each of its checks.")
        except InputError as error:
            raise InputError(f"The claim '{claim.text}' cannot be judged. {error}") from None
    names = [claim.name for claim in study.claims if claim.name and claim.checks]
    for row in study.overview:
        for name in (row.verdict, *row.others.values()):
            require_choice("A claim in the overview", name, names)
        for run in row.runs:
            require_choice("A run in the overview", run, list(results))
        if len(row.runs) not in (1, 2):
            raise InputError(f"The row '{row.experiment}' of the overview needs one run or two.")


def covered(study: Study, results: Results) -> list[Claim]:
    """The claims that can be judged from `results` alone."""
    return [
        claim
        for claim in study.claims
        if claim.checks
        and all(matching([name], results) for c in claim.checks for name in (*c.runs, *c.below))
    ]


def covered_headlines(study: Study) -> list[Headline]:
    """The overview, without the claims that `study` no longer has. A note may be about those."""
    names = {claim.name for claim in study.claims}
    return [
        replace(row, others={k: name for k, name in row.others.items() if name in names}, note="")
        for row in study.overview
        if row.verdict in names
    ]


def table(study: Study, results: Results, notice: str = "", judged: bool = True) -> str:
    """The claims as Markdown, under a mode's `notice`. Short runs are not `judged`."""
    runs = [run for seeded in results.values() for run in seeded]
    sources = sorted({run.summary["data"]["source"].split(" (seed")[0] for run in runs})
    lines = [f"# {study.title}", "", *([f"**{notice}**", ""] if notice else [])]
    if study.overview:
        lines += [*_overview(study, results, judged), "", "## The criteria", ""]
    lines += [
        *([study.credit, ""] if study.credit else []),
        f"`hjrun-study` generates this page. Data: {'; '.join(sources)}. Seeds: "
        f"{', '.join(map(str, study.seeds))}. Each draws its own samples and simulated data. "
        "A case is a seed, or a seed of one pair of runs. A value is the median over the cases, "
        "with its range.",
        "",
        RULE,
    ]
    for number, claim in enumerate(study.claims):
        if claim.heading:
            lines += ["", f"### {claim.heading}"]
        if claim.heading or not number:
            lines += ["", *_head("claim", "verdict", "criterion", "measured", "cases met")]
        lines += map(_line, _rows(claim, results, judged))
    lines += ["", "The optimum and the exact solution come from `prox=exact`, at its own steps."]
    unfinished = {
        run.summary["problem"]["name"]
        for run in runs
        if run.optimum.summary["status"] != Status.CONVERGED
    }
    if unfinished:
        lines.append(f"It stopped short of its tolerance on {', '.join(sorted(unfinished))}.")
    used = {check.measure for claim in study.claims for check in claim.checks}
    meanings = [f"- **{m.name}**: {m.meaning}." for key, m in MEASURES.items() if key in used]
    return "\n".join([*lines, "", *meanings, ""])


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _head(*titles: str) -> list[str]:
    return [_line(titles), _line(["---"] * len(titles))]


def _overview(study: Study, results: Results, judged: bool) -> Iterator[str]:
    """A row for each experiment: two objectives on the first seed, the optimum, and verdicts."""
    verdicts = {
        claim.name: _overall(claim, _readings(claim, results)) if judged else "not judged"
        for claim in study.claims
        if claim.name
    }
    yield from _head(
        "experiment",
        "the paper's claim",
        "our objectives",
        "optimum",
        "with the authors' settings",
        "with other settings",
    )
    for row in study.overview:
        shown = {name.rpartition("/")[2]: results[name][0].objective() for name in row.runs}
        first = results[row.runs[0]][0]
        if len(shown) == 1:
            shown["exact"] = baseline_objective(first)
        objectives = ", ".join(f"{name} {value:.5g}" for name, value in shown.items())
        others = "; ".join(f"{label}: {verdicts[name]}" for label, name in row.others.items())
        optimum, theirs = f"{first.optimum.objective():.5g}", f"**{verdicts[row.verdict]}**"
        yield _line([row.experiment, row.claim, objectives, optimum, theirs, others or "not run"])
    for note in (row.note for row in study.overview if row.note):
        yield f"\n{note}"


def _readings(claim: Claim, results: Results) -> dict[str, list[Finding]]:
    """The findings on a claim, by the reading that they belong to."""
    readings: dict[str, list[Finding]] = {}
    for criterion in claim.checks:
        readings.setdefault(criterion.reading, []).append(examine(criterion, results))
    return readings


def _verdict(findings: list[Finding]) -> str:
    return verdict([found.cases for found in findings])


def _overall(claim: Claim, readings: dict[str, list[Finding]]) -> str:
    verdicts = set(map(_verdict, readings.values()))
    return verdicts.pop() if len(verdicts) == 1 else f"depends on {claim.depends_on}"


def _rows(claim: Claim, results: Results, judged: bool) -> Iterator[tuple[str, ...]]:
    """A row for each criterion. Where a claim has several readings, each is judged by itself."""
    if not claim.checks:
        yield claim.text, "not testable here", claim.untestable, "", ""
        return
    readings = _readings(claim, results)
    head = claim.text, f"**{_overall(claim, readings)}**" if judged else "not judged"
    if claim.depends_on:
        yield *head, "", "", ""
    for reading, findings in readings.items():
        if claim.depends_on:
            head = f"… {reading}", _verdict(findings) if judged else "not judged"
        for found in findings:
            yield *head, found.criterion, found.measured, _tally(found.cases)
            head = "", ""


def _tally(cases: list[Case]) -> str:
    ties = cases.count(Case.TIED)
    return f"{cases.count(Case.MET)} of {len(cases)}" + f", and {ties} tied" * bool(ties)
