"""The keys of a study's YAML file."""

from collections.abc import Collection
from dataclasses import dataclass, field

from hjrun.errors import InputError
from hjrun.settings import require_choice, require_number


@dataclass
class Group:
    """Runs that are drawn together. Settings are words as `hjrun` takes them."""

    title: str = ""
    settings: str = ""
    # A name for each run, with its further settings. Commas sweep, as they do with `hjrun -m`.
    runs: dict[str, str] = field(default_factory=dict)
    # Names from `hjrun.report.figures.study.PANELS`.
    panels: list[str] = field(default_factory=list)


@dataclass
class Check:
    """A measure of one run, against a limit or against the same measure of other runs."""

    measure: str = ""  # A name from `hjrun.paper.measures.MEASURES`.
    # STUDY/GROUP/RUN, where a * stands for any text. Of several runs, the lowest value counts.
    runs: list[str] = field(default_factory=list)
    at_most: float | None = None
    at_least: float | None = None
    below: list[str] = field(default_factory=list)
    # For a gap: how far through the run to take it.
    progress: float = 1.0
    # A value that the measure must lie near, and within what share of it.
    near: float | None = None
    within: float = 0.0
    # For iterations and seconds: the gap to reach.
    level: float | None = None
    # Compares each of `runs` with the one in the same place of `below`, and not best with best.
    paired: bool = False
    # Under the claim's `depends_on`: which way of settling that this check belongs to.
    reading: str = ""


@dataclass
class Claim:
    """A statement of the paper. Its first check is the main one."""

    text: str = ""
    checks: list[Check] = field(default_factory=list)
    untestable: str = ""  # The reason, for a claim that has no checks.
    depends_on: str = ""  # What the paper leaves open, for a claim that is judged in several ways.
    name: str = ""  # By which the overview refers to it.
    heading: str = ""  # Begins a new table with this claim.


@dataclass
class Headline:
    """A row of the table that opens the page of claims."""

    experiment: str = ""
    claim: str = ""
    # The two runs whose objectives are shown. One run alone stands beside its baseline.
    runs: list[str] = field(default_factory=list)
    verdict: str = ""  # The name of the claim that is judged with the authors' settings.
    others: dict[str, str] = field(default_factory=dict)  # The same, for each other setting.
    note: str = ""


@dataclass
class Bounds:
    """The sizes of the measurements that are set against the theorems."""

    dimension: int = 10
    repeats: int = 200
    samples: int = 100_000


@dataclass
class Study:
    """A figure of `groups`, a table of `claims`, or the measurements of `bounds`."""

    title: str = ""
    groups: dict[str, Group] = field(default_factory=dict)
    groups_per_row: int = 1
    # Settings for the exact solution that each gap is measured from.
    optimum: str = ""
    # Settings that apply if GSE2034 is in the cache and the user gives no data.
    cached: str = ""
    # Keys that the user must give, such as the paths of data that is not ours to ship.
    needs: list[str] = field(default_factory=list)
    credit: str = ""

    claims: list[Claim] = field(default_factory=list)
    overview: list[Headline] = field(default_factory=list)
    seeds: list[int] = field(default_factory=lambda: [0])
    # Whether claims take this study's runs on their first seed alone, because the runs are long.
    first_seed_only: bool = False

    bounds: Bounds | None = None

    @property
    def sources(self) -> list[str]:
        """The studies whose runs the claims measure."""
        checks = [check for claim in self.claims for check in claim.checks]
        return sorted({name.rsplit("/", 2)[0] for c in checks for name in (*c.runs, *c.below)})

    def check(self, name: str, panels: Collection[str], given: Collection[str]) -> None:
        """Refuse a study that cannot be drawn, or whose `needs` are not among the keys `given`."""
        if bool(self.groups) + bool(self.claims) + bool(self.bounds) != 1 or not self.seeds:
            raise InputError(f"{name} needs a seed, and exactly one of groups, claims and bounds.")
        require_number("groups_per_row", self.groups_per_row, positive=True)
        for key, group in self.groups.items():
            if not (group.runs and group.panels):
                raise InputError(f"The group '{key}' of {name} needs runs and panels.")
            for panel in group.panels:
                require_choice("A panel", panel, list(panels))
        if missing := [key for key in self.needs if key not in given]:
            words = " ".join(f"{key}=FILE" for key in missing)
            raise InputError(f"{name} runs on files that do not come with hjrun. Add {words}.")


@dataclass
class Mode:
    """How much of each study is run."""

    folder: str = ""
    notice: str = ""  # Shown on every figure and table.
    judged: bool = True  # False where runs are cut too short for verdicts.
    # The most seeds, and the most points of a sweep, that are run.
    seeds: int | None = None
    points: int | None = None
    settings: dict[str, str] = field(default_factory=dict)  # By the problem's name.
    # The same, for the sampled runs alone. A mode that has any leaves the other problems out.
    sampled: dict[str, str] = field(default_factory=dict)
    studies: list[str] = field(default_factory=list)  # If set, no other study is run.
    bounds: Bounds | None = None
