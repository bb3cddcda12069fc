"""Gene expression: a simulated series against a recipe in pandas, and the real files."""

import re

import numpy as np
import pandas as pd
import pytest

from hjrun.data.config import DataConfig
from hjrun.data.genes.probes import read_platform
from hjrun.data.genes.series import read_series
from hjrun.data.load import load
from hjrun.data.tables.source import Source
from hjrun.errors import InputError

SYMBOLS = {"p0": "B /// Z", "p1": "A", "p2": "B", "p3": "", "p4": "C", "p5": "A"}
STATES = ["ill", "ill", "well", "ill", "well", "well"]
TABLE = "ID\tGene Symbol\n" + "".join(f"{probe}\t{s}\n" for probe, s in SYMBOLS.items())
SOFT = "^PLATFORM = GPL0\n!platform_table_begin\n" + TABLE.replace("\t", '\t5" end\t')
VALUES = pd.DataFrame(
    np.random.default_rng(0).uniform(10, 5000, (6, 6)).round(1),
    pd.Index(SYMBOLS, name="ID_REF"),
    [f"GSM{i}" for i in range(6)],
)


def matrix(values):
    traits = "\t".join(f'"state: {state}"' for state in STATES)
    table = values.to_csv(sep="\t", na_rep="null", lineterminator="\n")
    return (
        f'!Series_title\t"Simulated"\n!Sample_characteristics_ch1\t{traits}\n'
        f"!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    )


def scores(values, log=True):
    genes = values.groupby({"p0": "B", "p1": "A", "p2": "B", "p4": "C", "p5": "A"}).mean().T
    genes = np.log2(genes + 1) if log else genes
    return (genes - genes.mean()) / genes.std(ddof=0)


@pytest.fixture
def keys(write):
    return {
        "series": write("series.txt", matrix(VALUES)),
        "platform": write("platform.tsv", TABLE),
        "groups": write("sets.gmt", "one\t\tA\tZ\ntwo\t\tA\tC\tQ\n"),
        "label": "state",
        "positive": "ill",
        "pathway_size": [2, 9],
    }


def study(keys, **changes):
    return load(DataConfig("geo", **keys | changes), "regression", True)


@pytest.mark.parametrize("platform", [TABLE, SOFT + "!platform_table_end\n"], ids=["TSV", "SOFT"])
def test_the_recipe(platform, keys, write):
    data = study(keys, platform=write("platform.txt", platform))
    np.testing.assert_allclose(data.X, scores(VALUES))
    np.testing.assert_allclose(data.y, np.equal(STATES, "ill") - 0.5)
    assert data.columns == ["A", "B", "C"]
    assert {name: list(group) for name, group in data.groups.items()} == {"two": [0, 2]}


def test_logged_values_are_not_logged_again(keys, write):
    write("series.txt", matrix(np.log2(VALUES)))
    np.testing.assert_allclose(study(keys).X, scores(np.log2(VALUES), log=False))
    np.testing.assert_allclose(study(keys, log=True).X, scores(np.log2(VALUES)))


def test_labels_stay_with_their_samples_when_one_is_dropped(keys):
    data = study(keys, drop="GSM0")
    np.testing.assert_array_equal(data.y > 0, np.equal(STATES[1:], "ill"))
    np.testing.assert_allclose(data.X, scores(VALUES.drop(columns="GSM0")))


def test_a_probe_with_a_gap_is_left_out_and_noted(keys, write):
    write("series.txt", matrix(VALUES.replace(VALUES.loc["p5", "GSM2"], np.nan)))
    data = study(keys)
    np.testing.assert_allclose(data.X, scores(VALUES.drop("p5")))
    assert "series.txt: left out 1 probe with missing values." in data.notes


def test_stray_bytes_in_a_description(keys, write):
    write("series.txt", matrix(VALUES).encode().replace(b"Simulated", b"\xa1\xe6\x81\x9d"))
    np.testing.assert_allclose(study(keys).X, scores(VALUES))


@pytest.mark.parametrize("table", [VALUES, VALUES.T], ids=["probes down", "probes across"])
def test_plain_tables_with_a_numeric_label(table, keys, write):
    ages = pd.Series([30.5, 41, 52, 33, 64, 25], VALUES.columns, name="age")
    write("labels.csv", ages[::-1].to_csv(sep=";", decimal=",", index_label="sample"))
    write("values.csv", table.to_csv())
    data = study(keys, series="values.csv", labels="labels.csv", label="age", positive=None)
    np.testing.assert_allclose(data.X, scores(VALUES))
    np.testing.assert_allclose(data.y, ages - ages.mean())


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"label": "stat"}, "Did you mean 'state'?"),
        ({"positive": "sick"}, "The values of 'state' are 'ill', 'well'"),
        ({"positive": None}, "set data.positive"),
        ({"series": "cut.txt"}, "cut off"),
        ({"platform": "cut.soft"}, "cut off"),
        ({"platform": "other.tsv"}, "another chip"),
        ({"pathway_size": [5, 200]}, "no pathway has 5 to 200"),
    ],
)
def test_refusals(changes, expected, keys, write):
    write("cut.txt", matrix(VALUES)[:-40])
    write("cut.soft", SOFT)
    write("other.tsv", TABLE.replace("p", "q"))
    with pytest.raises(InputError, match=re.escape(expected)):
        study(keys, **changes)


def test_classes_survival_and_folds(keys, write):
    table = pd.DataFrame({"months": [5, 9, None, 2, 7, 8], "site": list("aabbcc")}, VALUES.columns)
    keys |= {"labels": write("labels.csv", table[::-1].to_csv(index_label="sample"))}
    data = load(DataConfig("geo", **keys), "regression", True, "binary", "site")
    np.testing.assert_array_equal(data.y, np.equal(STATES, "ill"))
    assert (data.classes, data.folds.tolist()) == (["well", "ill"], [0, 0, 1, 1, 2, 2])
    keys |= {"label": None, "target": ["months", "state"], "missing": "drop"}
    data = load(DataConfig("geo", **keys), "regression", True, "survival")
    expected = table.assign(site=np.equal(STATES, "ill")).dropna()
    np.testing.assert_array_equal(data.y, expected.astype(float))
    np.testing.assert_allclose(data.X, scores(VALUES[expected.index]))


def real(shared, **files):
    files |= {"platform": "GPL96_probe_to_symbol.tsv", "groups": "KEGG_2021_Human.gmt"}
    words = [f"data.{key}={shared / 'data' / name}" for key, name in files.items()]
    return ["problem=overlapping_group_lasso", "data=geo", *words]


@pytest.mark.shared
def test_gse55235_has_the_papers_counts(shared, solve):
    words = real(shared, series="GSE55235_series_matrix.txt.gz")
    run = solve(*words, "data.label=disease state", "data.positive=healthy control", "iters=2")
    assert run.summary["data"]["shape"] == [30, 13237]
    assert run.summary["data"]["groups"] == 298


@pytest.mark.shared
def test_the_gse2034_subset_is_the_reference_case(shared, solve):
    words = real(
        shared, series="GSE2034_top1000var_probes_MAS5.csv.gz", labels="GSE2034_clinical.tsv"
    )
    run = solve(*words, "data.label=relapse", "problem.lam1=0.2", "problem.lam2=2")
    case = pd.read_json(shared / "cases" / "gse2034_subset" / "case.json", typ="series")
    assert run.summary["objective"] == pytest.approx(case["optimum"], rel=1e-7)


@pytest.mark.shared
def test_other_chips(shared):
    series = read_series(Source(shared / "data" / "GSE42872_series_matrix.txt.gz", "series"))
    assert series.values.shape == (33297, 6)
    assert series.platform == "GPL6244"
    symbols = read_platform(Source(shared / "data" / "GPL97.annot.gz", "platform"))
    assert len(symbols) == 22645
    assert symbols["200000_s_at"] == "PRPF8"


def test_a_label_can_be_coded_as_signs_and_left_uncentred(keys):
    data = load(DataConfig("geo", **keys, signed=True), "regression", True)
    assert data.y.tolist() == [1 if state == "ill" else -1 for state in STATES]
