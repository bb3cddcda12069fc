"""The table of the paper's claims: measured values, criteria and verdicts."""

from collections.abc import Iterator

from hjrun.errors import InputError
from hjrun.paper.criteria import RULE, Case, Finding, examine, matching, validate, verdict
from hjrun.paper.definition import Claim, Study
from hjrun.paper.measures import MEASURES, Results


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


def covered(study: Study, results: Results) -> list[Claim]:
    """The claims that can be judged from `results` alone."""
    return [
        claim
        for claim in study.claims
        if claim.checks
        and all(matching([name], results) for c in claim.checks for name in (*c.runs, *c.below))
    ]


def table(study: Study, results: Results, notice: str = "", judged: bool = True) -> str:
    """The claims as Markdown, under a mode's `notice`. Short runs are not `judged`."""
    runs = [run for seeded in results.values() for run in seeded]
    sources = sorted({run.summary["data"]["source"].split(" (seed")[0] for run in runs})
    lines = [
        f"# {study.title}",
        "",
        *([f"**{notice}**", ""] if notice else []),
        *([study.credit, ""] if study.credit else []),
        f"`hjrun-study` generates this page. Data: {'; '.join(sources)}. Seeds: "
        f"{', '.join(map(str, study.seeds))}. Each draws its own samples and simulated data. "
        "A case is a seed, or a seed of one pair of runs. A value is the median over the cases, "
        "with its range.",
        "",
        RULE,
        "",
        "| claim | verdict | criterion | measured | cases met |",
        "| --- | --- | --- | --- | --- |",
    ]
    for claim in study.claims:
        lines += [f"| {' | '.join(row)} |" for row in _rows(claim, results, judged)]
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


def _rows(claim: Claim, results: Results, judged: bool) -> Iterator[tuple[str, ...]]:
    """A row for each criterion. Where a claim has several readings, each is judged by itself."""
    if not claim.checks:
        yield claim.text, "not testable here", claim.untestable, "", ""
        return
    readings: dict[str, list[Finding]] = {}
    for criterion in claim.checks:
        readings.setdefault(criterion.reading, []).append(examine(criterion, results))
    verdicts = [verdict([found.cases for found in findings]) for findings in readings.values()]
    overall = verdicts[0] if len(set(verdicts)) == 1 else f"depends on {claim.depends_on}"
    head = claim.text, f"**{overall}**" if judged else "not judged"
    if claim.depends_on:
        yield *head, "", "", ""
    for (reading, findings), word in zip(readings.items(), verdicts, strict=True):
        if claim.depends_on:
            head = f"… {reading}", word if judged else "not judged"
        for found in findings:
            yield *head, found.criterion, found.measured, _tally(found.cases)
            head = "", ""


def _tally(cases: list[Case]) -> str:
    ties = cases.count(Case.TIED)
    return f"{cases.count(Case.MET)} of {len(cases)}" + f", and {ties} tied" * bool(ties)
