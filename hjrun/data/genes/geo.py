"""The paper's recipe for gene expression: probes to genes, logarithms, standard scores."""

from dataclasses import replace
from typing import Any

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.data.assembly import with_response
from hjrun.data.config import DataConfig
from hjrun.data.dataset import Dataset, Response
from hjrun.data.genes.probes import read_platform
from hjrun.data.genes.series import Labels, Series, read_labels, read_series
from hjrun.data.groups import read_members
from hjrun.data.missing import Blocks, complete_rows
from hjrun.data.moments import column_moments
from hjrun.data.opening import Sides, in_order
from hjrun.data.tables.columns import read_columns
from hjrun.data.tables.grid import Row
from hjrun.data.tables.numerals import is_word
from hjrun.data.tables.source import Source, as_list, counted, listing, quoted, source_for
from hjrun.data.tables.table import TextTable
from hjrun.errors import InputError, suggest

PATHWAY_SIZE = (5, 200)


def read_geo(
    config: DataConfig,
    labels: Labels | None = None,
    response: Response = "numbers",
    folds: Any = None,
) -> Dataset:
    """Standardised X (samples, genes), and y, which is centred if the `response` is numbers.

    `labels` add to those of the series. `folds` is a label or a file of fold labels.
    """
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
    if config.label and config.target:
        raise InputError("data.label and data.target both name the response. Give one.")
    wanted: list[Any] = [str(name) for name in as_list(config.target)] or [config.label]
    chosen = [_choose_label(label_source, labels, name) for name in wanted]
    table = _label_table(label_source, labels, series.samples)
    blocks = _response_and_sides(table, chosen, config, response, folds)
    data = with_response(blocks, config, response, wide=False)
    if response == "numbers" and data.y.min() == data.y.max():
        raise label_source.error("every sample has the same response, so there is nothing to fit.")

    genes, X = _average_by_gene(source, platform, series, symbols)
    X = X if blocks["y"].origin is None else X[blocks["y"].origin]
    X = _logged(source, X, config.log)
    mean, deviation = column_moments(X)
    X = np.ascontiguousarray((X - mean) / np.where(deviation > 0, deviation, 1))
    if config.signed:
        data = replace(data, y=_signs(label_source, data.y, response))
        notes.append("Coded the response as −1 and +1.")
    centred = " and centred y" if response == "numbers" and not config.signed else ""
    notes.append(f"Standardised each gene{centred}. Coefficients are on that scale.")
    groups, overlap = None, None
    if config.groups is not None:
        pathways = source_for(config, "groups", notes)
        groups, overlap = _pathways(pathways, genes, *sizes), pathways.place()
    return replace(
        data,
        y=data.y - data.y.mean() if centred else data.y,
        source=f"{series.accession or source.path.name}, {chosen[-1]}",
        X=X,
        groups=groups,
        overlap_place=overlap,
        columns=genes,
        standardised=True,
        centred=bool(centred),
    )


def _signs(source: Source, y: Array, response: Response) -> Array:
    if response != "numbers" or len(np.unique(y)) != 2:
        raise source.error("data.signed needs a label with two values, and a loss for numbers.")
    return np.where(y == y.max(), 1.0, -1.0)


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


def _label_table(source: Source, labels: Labels, samples: list[str]) -> TextTable:
    """The labels as a table whose first column names the samples. Its rows count samples."""
    rows = [[sample, *(values.get(sample, "") for values in labels.values())] for sample in samples]
    body = [Row(i, "\t".join(cells)) for i, cells in enumerate(rows, 1)]
    lines, width = range(1, len(body) + 1), len(labels) + 1
    return TextTable(source, ["sample", *labels], lines, width, "", [], 0, body)


def _response_and_sides(
    table: TextTable, chosen: list[str], config: DataConfig, response: Response, folds: Any
) -> Blocks:
    """The `chosen` labels as y, with the weights, offset and folds, in the complete samples."""
    source, sides = table.source, Sides(config, folds)
    sides.find(source, [table])
    columns = [table.named(name)[-1] for name in chosen]
    coded = columns[-1:] if response != "numbers" or config.positive is not None else []
    if not coded and all(map(is_word, values := sorted(set(table.cells(columns[0])) - {""}))):
        raise source.error(
            "set data.positive to the value that is coded as 1, or choose a loss for classes. The "
            f"values of {quoted(chosen[0])} are {listing(values, 12)}."
        )
    y = read_columns(table, columns, "numbers", coded)
    if config.missing == "error" and len(rows := np.unique(y.gaps()[0])):
        raise source.error(
            f"the response is missing for {listing([table.row(i)[0] for i in rows])}. Fill it in "
            "through data.labels, or leave out those samples with data.missing=drop."
        )
    blocks = in_order({"y": y} | {role: read() for role, read in sides.readers().items()})
    return complete_rows(blocks, config.missing)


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
