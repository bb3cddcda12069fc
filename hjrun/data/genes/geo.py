"""The paper's recipe for gene expression: probes to genes, logarithms, standard scores."""

from collections import Counter
from typing import Any

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset
from hjrun.data.genes.probes import read_platform
from hjrun.data.genes.series import Labels, Series, read_labels, read_series
from hjrun.data.groups import read_members
from hjrun.data.moments import column_moments
from hjrun.data.tables.numerals import decimal_mark, is_missing, parse
from hjrun.data.tables.source import Source, as_list, counted, listing, quoted, source_for
from hjrun.errors import InputError, suggest

PATHWAY_SIZE = (5, 200)


def read_geo(config: DataConfig, labels: Labels | None = None) -> Dataset:
    """Standardised X (samples, genes) and centred y. `labels` add to those of the series."""
    for key, what in (("series", "the expression values"), ("platform", "the probes' genes")):
        if getattr(config, key) is None:
            raise InputError(f"data=geo needs data.{key}, the file with {what}.")
    sizes = config.pathway_size or PATHWAY_SIZE
    if len(sizes) != 2 or not 1 <= sizes[0] <= sizes[1]:
        raise InputError("data.pathway_size must be the fewest and the most genes, as in [5,200].")

    notes: list[str] = []
    source = label_source = source_for(config, "series", notes)
    platform = source_for(config, "platform", notes)
    symbols = read_platform(platform)
    series = read_series(source, symbols)
    labels = series.labels | (labels or {})
    if config.labels is not None:
        label_source = source_for(config, "labels", notes)
        labels |= read_labels(label_source, series.samples)
    label = _choose_label(label_source, labels, config.label)
    y = _response(label_source, label, labels[label], series.samples, as_list(config.positive))

    genes, X = _average_by_gene(source, platform, series, symbols)
    X = _logged(source, X, config.log)
    mean, deviation = column_moments(X)
    X = np.ascontiguousarray((X - mean) / np.where(deviation > 0, deviation, 1))
    notes.append("Standardised each gene and centred y. Coefficients are on that scale.")
    groups, overlap = None, None
    if config.groups is not None:
        pathways = source_for(config, "groups", notes)
        groups, overlap = _pathways(pathways, genes, *sizes), pathways.place()
    return Dataset(
        y=y - y.mean(),
        source=f"{series.accession or source.path.name}, {label}",
        X=X,
        groups=groups,
        overlap_place=overlap,
        columns=genes,
        responses=[label],
        rows=series.samples,
        notes=notes,
    )


def _choose_label(source: Source, labels: Labels, wanted: str | None) -> str:
    if not labels:
        raise source.error("it has no sample labels. Give a table of them as data.labels.")
    if wanted is None and len(labels) == 1:
        return next(iter(labels))
    offer = f"Set data.label to one of {listing(list(labels), 20)}."
    if wanted is None:
        raise source.error(f"the response must be named. {offer}")
    if wanted in labels:
        return wanted
    # GEO's names often end in a legend that is hard to type: "relapse (1=yes, 0=no)".
    key = wanted.strip().lower()
    found = [name for name in labels if key in (name.lower(), name.lower().split(" (")[0])]
    if len(found) != 1:
        raise source.error(f"there is no label {quoted(wanted)}.{suggest(wanted, labels)} {offer}")
    return found[0]


def _response(
    source: Source, label: str, values: dict[str, str], samples: list[str], positive: list[Any]
) -> Array:
    """1 for the `positive` values and 0 for the rest, or the label itself if it is a number."""
    cells = [values.get(sample, "") for sample in samples]
    # As categories, "none" and "-" are answers.
    blank = [
        sample
        for sample, cell in zip(samples, cells, strict=True)
        if is_missing(cell) and not (positive and cell.lower() in ("none", "nil", "-"))
    ]
    if blank:
        raise source.error(
            f"the label {quoted(label)} is missing for {listing(blank)}. Fill it in through "
            "data.labels, or leave out their columns with data.drop."
        )
    counts = Counter(cells)
    offer = f"The values of {quoted(label)} are {listing(list(counts), 12)}."
    if positive:
        chosen = set()
        for value in map(str, positive):
            number = parse(value, ".")
            same = {c for c in counts if c.lower() == value.strip().lower()}
            same |= {c for c in counts if number is not None and parse(c, ".") == number}
            if not same:
                raise source.error(
                    f"no sample has data.positive={quoted(value)}.{suggest(value, counts)} {offer}"
                )
            chosen |= same
        y = np.array([cell in chosen for cell in cells], dtype=np.float64)
        source.note(
            f"y is 1 for the {int(y.sum())} of {len(y)} samples whose {quoted(label)} is "
            f"{listing(sorted(chosen))}, and 0 for the rest."
        )
    else:
        mark = source.decimal or decimal_mark(source, ((0, cell) for cell in cells), "")
        y = np.array([parse(cell, mark) for cell in cells], dtype=np.float64)
        if not np.isfinite(y).all():
            raise source.error(f"set data.positive to the value that is coded as 1. {offer}")
    if y.min() == y.max():
        raise source.error(
            f"every sample has the same response, so there is nothing to fit. {offer}"
        )
    return y


def _average_by_gene(
    source: Source, platform: Source, series: Series, symbols: dict[str, str]
) -> tuple[list[str], Array]:
    """The sorted gene symbols, and the (samples, genes) means of their probes."""
    unknown = [probe for probe in series.probes if probe not in symbols]
    if 2 * len(unknown) > len(series.probes):
        chip = f" The series was measured on {series.platform}." if series.platform else ""
        raise platform.error(
            f"it lacks {len(unknown):,} of the {len(series.probes):,} probes in "
            f"{source.path.name}, such as {listing(unknown, 3)}, so it is for another chip.{chip}"
        )
    names = np.array([symbols.get(probe, "") for probe in series.probes])
    named, complete = names != "", np.isfinite(series.values).all(axis=1)
    if not (kept := named & complete).any():
        raise source.error("no probe has both a gene symbol and a value for every sample.")
    genes, gene_of, counts = np.unique(names[kept], return_inverse=True, return_counts=True)
    sums = np.zeros((len(genes), len(series.samples)))
    np.add.at(sums, gene_of, series.values[kept])
    source.note(
        f"averaged {counted(int(kept.sum()), 'probe')} into {counted(len(genes), 'gene')}, and "
        f"left out {int((~named).sum()):,} without a gene symbol."
    )
    if unknown:
        platform.note(f"it lacks {counted(len(unknown), 'probe')}, such as {listing(unknown, 3)}.")
    if incomplete := int((named & ~complete).sum()):
        source.note(f"left out {counted(incomplete, 'probe')} with missing values.")
    return genes.tolist(), (sums / counts[:, None]).T


def _logged(source: Source, X: Array, log: bool | None) -> Array:
    if log is None:
        # The test that GEO2R applies: no logarithm of an intensity is this large or this spread.
        low, quartile, top, high = np.quantile(X, [0, 0.25, 0.99, 1])
        log = bool(top > 100 or (high - low > 50 and quartile > 0))
        if not log:
            source.note("the values look logged already, and were kept. data.log=true logs them.")
    if not log:
        return X
    if negative := int((X < 0).sum()):
        source.note(f"raised {counted(negative, 'negative value')} to 0 before the logarithm.")
    source.note("took log2(x + 1).")
    return np.log2(np.maximum(X, 0) + 1)


def _pathways(source: Source, genes: list[str], fewest: int, most: int) -> dict[str, Index]:
    position = {gene: j for j, gene in enumerate(genes)}
    listed = read_members(source, genes)
    groups = {}
    for name, members in listed.items():
        found = {position[str(m.value)] for m in members if str(m.value) in position}
        if fewest <= len(found) <= most:
            groups[name] = np.array(sorted(found), dtype=np.intp)
    if not groups:
        raise source.error(
            f"no pathway has {fewest} to {most} of the measured genes, which have names such as "
            f"{listing(genes, 3)}. data.pathway_size sets those limits."
        )
    covered = len(np.unique(np.concatenate(list(groups.values()))))
    source.note(
        f"kept the {len(groups):,} of {len(listed):,} pathways that have {fewest} to {most} "
        f"measured genes. They cover {covered:,} genes ({covered / len(genes):.0%})."
    )
    return groups
