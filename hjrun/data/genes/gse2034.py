"""The paper's study: GSE2034 on the chip GPL96, with the KEGG pathways, kept in a cache."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hjrun.data.config import DataConfig, absolute
from hjrun.data.dataset import Dataset
from hjrun.data.genes.geo import read_geo
from hjrun.data.genes.probes import read_platform
from hjrun.data.genes.series import read_series
from hjrun.data.groups import read_members
from hjrun.data.tables.files import read_text
from hjrun.data.tables.source import Source
from hjrun.errors import InputError, suggest

# The label's key, and its name once the files are read.
LABELS = {"relapse": "relapse", "bone_relapse": "bone relapses"}
COUNTS = {"samples": 286, "probes": 22_283, "genes": 13_237, "pathways": 320, "relapses": 107}
PAPER_GROUPS = 298


@dataclass(frozen=True)
class Remote:
    """A file of the study: its name in the cache, its address, and a check of its content."""

    name: str
    url: str
    check: Callable[[Path], None]


def _expect(source: Source, what: str, count: int) -> None:
    if count != COUNTS[what]:
        raise source.error(f"it has {count:,} {what}, where {COUNTS[what]:,} are expected.")


def _check_series(path: Path) -> None:
    series = read_series(source := Source(path, "series"))
    _expect(source, "samples", len(series.samples))
    _expect(source, "probes", len(series.probes))


def _check_platform(path: Path) -> None:
    count = len(read_platform(source := Source(path, "platform")))
    # A copy of the table may leave out the 5% of probes that have no gene symbol.
    if not 0.9 * COUNTS["probes"] <= count <= COUNTS["probes"]:
        _expect(source, "probes", count)


def _check_pathways(path: Path) -> None:
    _expect(source := Source(path, "groups"), "pathways", len(read_members(source, None)))


def _check_relapse(path: Path) -> None:
    _read_relapse(path)


_GEO = "https://www.ncbi.nlm.nih.gov/geo/query/acc.cgi?targ=self"
FILES = {
    "series": Remote(
        "GSE2034_series_matrix.txt.gz",
        "https://ftp.ncbi.nlm.nih.gov/geo/series/GSE2nnn/GSE2034/matrix/"
        "GSE2034_series_matrix.txt.gz",
        _check_series,
    ),
    "relapse": Remote("GSE2034.xml", f"{_GEO}&form=xml&view=full&acc=GSE2034", _check_relapse),
    "platform": Remote("GPL96.soft", f"{_GEO}&acc=GPL96&form=text&view=full", _check_platform),
    "groups": Remote(
        "KEGG_2021_Human.gmt",
        "https://maayanlab.cloud/Enrichr/geneSetLibrary?mode=text&libraryName=KEGG_2021_Human",
        _check_pathways,
    ),
}


def cache_folder(config: DataConfig) -> Path:
    """`data.cache`, or this user's cache folder."""
    from platformdirs import user_cache_path

    return Path(absolute(config).cache or user_cache_path("hjrun", appauthor=False))


def is_cached(config: DataConfig) -> bool:
    """Whether `data=gse2034` can run without the network."""
    return not _absent(config)


def download(config: DataConfig) -> None:
    """Fetch the files that the cache lacks."""
    if is_cached(config):
        return
    from filelock import FileLock

    from hjrun.data.genes.fetch import DownloadError, fetch

    folder = cache_folder(config)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The jobs of a parallel sweep would otherwise each download everything.
        with FileLock(folder / ".lock"):
            for remote in _absent(config):
                fetch(remote.url, folder / remote.name, remote.check)
    except OSError as fault:
        raise InputError(
            f"The cache {folder} cannot be written ({fault.strerror}). Set data.cache."
        ) from fault
    except DownloadError as fault:
        needed = "".join(f"\n  {other.name}  from  {other.url}" for other in _absent(config))
        raise InputError(
            f"{remote.name} could not be downloaded: {fault}.\nTry again when online, or save "
            f"these files in {folder} (data.cache sets the folder):{needed}"
        ) from fault


def read_gse2034(config: DataConfig) -> Dataset:
    """The study as the paper prepares it, downloaded first if need be."""
    label = config.label or "relapse"
    if label not in LABELS:
        raise InputError(
            f"data=gse2034 has the labels {' and '.join(LABELS)}, and not '{label}'."
            + suggest(label, LABELS)
        )
    download(config)
    paths = {role: cache_folder(config) / remote.name for role, remote in FILES.items()}
    files = replace(
        config,
        series=str(paths["series"]),
        platform=str(paths["platform"]),
        groups=config.groups or str(paths["groups"]),
        label=LABELS[label],
    )
    try:
        labels = {"relapse": _read_relapse(paths["relapse"])} if label == "relapse" else None
        data = read_geo(files, labels)
        # Files that were put in the cache by hand have not been checked.
        _expect(Source(paths["series"], "series"), "samples", data.shape[0])
    except InputError as fault:
        if not any(str(path) in str(fault) for path in paths.values()):
            raise
        raise InputError(f"{fault} Delete a damaged file to download it again.") from fault

    # GEO and Enrichr revise their annotations, which changes the counts without being an error.
    genes, groups = data.shape[1], len(data.groups or {})
    standard = not (config.groups or config.pathway_size)
    if genes != COUNTS["genes"] or (standard and groups != PAPER_GROUPS):
        data.notes.append(
            f"These files give {genes:,} genes and {groups} pathways, and the paper has "
            f"{COUNTS['genes']:,} and {PAPER_GROUPS}."
        )
    return replace(data, source=f"GSE2034, {label.replace('_', ' ')}", responses=[label])


def _absent(config: DataConfig) -> list[Remote]:
    folder = cache_folder(config)
    unused = {"groups": config.groups is not None, "relapse": config.label == "bone_relapse"}
    needed = [remote for role, remote in FILES.items() if not unused.get(role)]
    return [remote for remote in needed if not (folder / remote.name).is_file()]


def _read_relapse(path: Path) -> dict[str, str]:
    """Overall relapse by sample, which only the series' own table in GEO's XML holds."""
    from defusedxml import DefusedXmlException, ElementTree

    source = Source(path, "cache")
    try:
        root = ElementTree.fromstring(read_text(source).lstrip())
    except (ElementTree.ParseError, DefusedXmlException) as fault:
        raise source.error(f"the XML is damaged or cut off ({fault}).") from fault
    for table in root.iterfind(".//{*}Data-Table"):
        names = [(c.findtext("{*}Name") or "").strip().lower() for c in table.iterfind("{*}Column")]
        # GEO spells the first "GEO asscession number".
        sample = next((j for j, name in enumerate(names) if name.startswith("geo a")), None)
        relapse = next((j for j, name in enumerate(names) if name.startswith("relapse")), None)
        if sample is None or relapse is None:
            continue
        rows = [line.split("\t") for line in (table.findtext("{*}Internal-Data") or "").split("\n")]
        values = {
            cells[sample].strip(): cells[relapse].strip()
            for cells in rows
            if len(cells) > max(sample, relapse) and cells[sample].strip().startswith("GSM")
        }
        _expect(source, "samples", len(values))
        _expect(source, "relapses", list(values.values()).count("1"))
        return values
    raise source.error("it has no Data-Table with the samples and their relapses.")
