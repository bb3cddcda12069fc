"""The paper's study: GSE2034 on the chip GPL96, with the KEGG pathways, kept in a cache."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO

from hjrun.atomic import atomic_file
from hjrun.data.config import DataConfig, absolute
from hjrun.data.dataset import Dataset, Response
from hjrun.data.genes.family import keep_tables, read_patients
from hjrun.data.genes.geo import read_geo
from hjrun.data.genes.probes import read_platform
from hjrun.data.genes.series import Labels, read_series
from hjrun.data.groups import read_members
from hjrun.data.tables.source import Source
from hjrun.errors import InputError, suggest

# The label's key, and its name once the files are read.
LABELS = {"relapse": "relapse", "bone_relapse": "bone relapses"}
COUNTS = {"samples": 286, "probes": 22_283, "genes": 13_237, "pathways": 320, "relapses": 107}
PAPER_GROUPS = 298
ROLES = ("series", "platform", "relapse", "groups")
RELEASED = {"platform": "GPL96.soft", "relapse": "GSE2034.xml"}


@dataclass(frozen=True)
class Remote:
    """A file of the study: its name in the cache, its address, and a check of its content."""

    name: str
    url: str
    check: Callable[[Path], None]
    # Where only a part is kept: what copies that part, and the name of the whole file.
    keep: Callable[[BufferedReader, BinaryIO], None] = shutil.copyfileobj
    part_of: str = ""

    @property
    def whole(self) -> str:
        """The name under which a user can save the file by hand."""
        return self.part_of or self.name


def _expect(source: Source, what: str, count: int) -> None:
    if count != COUNTS[what]:
        raise source.error(f"it has {count:,} {what}, where {COUNTS[what]:,} are expected.")


def _check_series(path: Path) -> None:
    series = read_series(source := Source(path, "series"))
    _expect(source, "samples", len(series.samples))
    _expect(source, "probes", len(series.probes))


def _check_tables(path: Path) -> None:
    _read_relapse(path)
    count = len(read_platform(source := Source(path, "platform")))
    # A copy of the table may leave out the 5% of probes that have no gene symbol.
    if not 0.9 * COUNTS["probes"] <= count <= COUNTS["probes"]:
        _expect(source, "probes", count)


def _check_pathways(path: Path) -> None:
    _expect(source := Source(path, "groups"), "pathways", len(read_members(source, None)))


FAMILY = "GSE2034_family.soft.gz"
_GEO = "https://ftp.ncbi.nlm.nih.gov/geo/series/GSE2nnn/GSE2034"
FILES = {
    "series": Remote(
        "GSE2034_series_matrix.txt.gz", f"{_GEO}/matrix/GSE2034_series_matrix.txt.gz", _check_series
    ),
    "tables": Remote(
        "GSE2034_tables.soft", f"{_GEO}/soft/{FAMILY}", _check_tables, keep_tables, FAMILY
    ),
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
    """Fetch the files that the cache lacks. One that fails does not stop the others."""
    if is_cached(config):
        return
    from filelock import FileLock

    from hjrun.data.genes.fetch import DownloadError, fetch

    folder, faults = cache_folder(config), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The jobs of a parallel sweep would otherwise each download everything.
        with FileLock(folder / ".lock"):
            if FILES["tables"] in _absent(config):
                _extract_saved_family(folder)
            for remote in _absent(config):
                try:
                    fetch(remote.url, folder / remote.name, remote.check, remote.keep)
                except DownloadError as fault:
                    faults.append(f"{remote.whole} could not be downloaded: {fault}.\n")
    except OSError as fault:
        raise InputError(
            f"The cache {folder} cannot be written ({fault.strerror}). Set data.cache."
        ) from fault
    if faults:
        needed = "".join(f"\n  {remote.whole}  from  {remote.url}" for remote in _absent(config))
        raise InputError(
            f"{''.join(faults)}Try again later, or save these files in {folder} (data.cache sets "
            f"the folder):{needed}"
        )


def _extract_saved_family(folder: Path) -> None:
    """Take the tables from a family file that the user has put in the cache, packed or not."""
    for saved in filter(Path.is_file, (folder / FAMILY, folder / FAMILY.removesuffix(".gz"))):
        path = folder / FILES["tables"].name
        with saved.open("rb") as stream, atomic_file(path) as file:
            try:
                keep_tables(stream, file)
            except OSError as fault:
                raise InputError(f"{saved}: {fault}. Delete it to download it again.") from fault
        return


def read_gse2034(config: DataConfig, response: Response = "numbers", folds: Any = None) -> Dataset:
    """The study as the paper prepares it, downloaded first if need be. See `read_geo`."""
    # The study has one survival time, so Cox's loss needs no data.target.
    target = config.target or (["months", "relapse"] if response == "survival" else None)
    if target and config.label:
        raise InputError("data.label is not used beside data.target or with a survival time.")
    label = config.label or "relapse"
    if label not in LABELS:
        raise InputError(
            f"data=gse2034 has the labels {' and '.join(LABELS)}, and not '{label}'."
            + suggest(label, LABELS)
        )
    download(config)
    paths = {role: _path(config, role) for role in ROLES}
    files = replace(
        config,
        series=str(paths["series"]),
        platform=str(paths["platform"]),
        groups=config.groups or str(paths["groups"]),
        label=None if target else LABELS[label],
        target=target,
    )
    try:
        labels = _read_relapse(paths["relapse"]) if label == "relapse" else None
        data = read_geo(files, labels, response, folds)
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
    names = data.responses if target and data.responses else [label]
    return replace(data, source=f"GSE2034, {names[-1].replace('_', ' ')}", responses=names)


def _path(config: DataConfig, role: str) -> Path:
    """The file that has the `role`. Release 0.1.0 kept the platform and the relapses apart."""
    folder = cache_folder(config)
    if role in FILES:
        return folder / FILES[role].name
    tables, released = folder / FILES["tables"].name, folder / RELEASED[role]
    return released if released.is_file() and not tables.is_file() else tables


def _absent(config: DataConfig) -> list[Remote]:
    unused = {"groups": config.groups is not None, "relapse": config.label == "bone_relapse"}
    needed = {_path(config, role) for role in ROLES if not unused.get(role)}
    missing = {path.name for path in needed if not path.is_file()}
    return [remote for remote in FILES.values() if remote.name in missing]


def _read_relapse(path: Path) -> Labels:
    labels = read_patients(source := Source(path, "cache"))
    _expect(source, "samples", len(labels["relapse"]))
    _expect(source, "relapses", list(labels["relapse"].values()).count("1"))
    return labels
