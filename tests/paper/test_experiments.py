"""Every study in experiments/ runs, in tiny mode."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from hjrun.cli.study import built_in
from hjrun.data.config import DataConfig
from hjrun.data.genes import gse2034
from hjrun.errors import InputError

CITED = ["fig1", "fig2", "fig3", "fig4", "fig5", "delta_exponent", "fixed_samples"]
REAL = ["fig5_chowdary", "fig5_gse2034_subset"]


@pytest.fixture
def labels(monkeypatch):
    """The text of every figure that is saved."""
    seen, save = set(), Figure.savefig

    def spy(figure, *arguments, **options):
        seen.update(text.get_text() for text in figure.findobj(Text))
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", spy)
    return seen


def assert_drawn(folder, name):
    with Image.open(folder / f"{name}.png") as image:
        assert np.asarray(image.convert("L")).std() > 5
    assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_claims_draw_every_figure_and_judge_nothing_on_short_runs(study, labels):
    done = study("claims")
    assert done.code == 0, done.err
    for name in CITED:
        assert_drawn(done.folder, name)
    assert any("Figure 5" in text and "simulated stand-in" in text for text in labels)
    assert any(text.startswith("Tiny mode") for text in labels)
    lines = (done.folder / "claims.md").read_text(encoding="utf-8").splitlines()
    verdicts = {line.split("|")[2].strip() for line in lines if line.startswith("|")}
    assert verdicts == {"verdict", "---", "", "not judged", "not testable here"}


@pytest.mark.parametrize("name", sorted(set(built_in()) - {"claims", *CITED, *REAL}))
def test_the_other_studies_are_drawn(study, name):
    done = study(name)
    assert done.code == 0, done.err
    assert_drawn(done.folder, name)


@pytest.mark.parametrize("name", REAL)
def test_real_data_studies_run_on_the_users_files(study, tmp_path, labels, name):
    refused = study(name)
    assert refused.code == 2
    assert "data.series=FILE" in refused.err

    rng, probes = np.random.default_rng(0), [f"p{i}_at" for i in range(12)]
    samples, outcomes = [f"GSM{j}" for j in range(60)], np.arange(60) % 2
    values = np.exp2(8 + rng.standard_normal((12, 60)) + 2 * outcomes)
    files = {
        "series": [["ID_REF", *samples], *([p, *v] for p, v in zip(probes, values, strict=True))],
        "platform": [["ID", "Gene Symbol"], *([p, f"G{i}"] for i, p in enumerate(probes))],
        "groups": [[f"$way_{k}^$", "", *(f"G{i}" for i in range(k, k + 8))] for k in (0, 4)],
        "labels": [
            ["sample", "relapse", "tissue"],
            *([s, y, ("colon", "breast")[y]] for s, y in zip(samples, outcomes, strict=True)),
        ],
    }
    words = []
    for key, rows in files.items():
        path = tmp_path / f"my {key}.{'gmt' if key == 'groups' else 'tsv'}"
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        words.append(f"data.{key}={path}")
    done = study(name, *words)
    assert done.code == 0, done.err
    assert any(r"\$way_0^\$" in text for text in labels)
    assert not any("simulated" in text for text in labels)
    assert '"prox": "hj"' in "".join(
        p.read_text("utf-8") for p in done.folder.glob("runs/*/*.json")
    )


def test_figure_5_reads_gse2034_once_it_is_cached(study, monkeypatch):
    asked = []

    def read(problem, source):
        asked.append(source)
        raise InputError("enough")

    monkeypatch.setattr(gse2034, "is_cached", lambda config: config == DataConfig())
    monkeypatch.setattr("hjrun.runs.job.read_inputs", read)
    study("fig5")
    study("fig5", "data.seed=3")
    assert [source.name for source in asked] == ["gse2034", "auto"]
