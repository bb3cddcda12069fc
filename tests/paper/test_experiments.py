"""Every study in experiments/ runs, in tiny mode."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

from hjrun.cli import study as cli
from hjrun.cli.study_plan import Plan, built_in
from hjrun.data.config import DataConfig
from hjrun.data.genes import gse2034
from hjrun.errors import InputError
from hjrun.paper.definition import Mode
from hjrun.runs.folder import read_summary

FIGURES = ["fig1", "fig2", "fig3", "fig4", "fig5"]
OURS = ["presets", "presets_ppm", "presets_hybrid", "delta_exponent", "fixed_samples", "splitting"]
CITED = [*FIGURES, "lasso_delta", *OURS]
TABLES = ["claims", "timed"]
REAL = ["fig5_chowdary", "fig5_gse2034_subset"]


@pytest.fixture
def plans(monkeypatch):
    """The plan of each command that got as far as drawing."""
    seen, draw = [], Plan.draw
    monkeypatch.setattr(Plan, "draw", lambda plan: seen.append(plan) or draw(plan))
    return seen


def labels(*figures):
    return {text.get_text() for figure in figures for text in figure.findobj(Text)}


def assert_drawn(plan, figure, name):
    """No panel is empty, and every run's result is in the figure, as its own folder has it."""
    assert all(axes.has_data() for axes in figure.get_axes())
    assert (plan.out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (plan.out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    drawn = [line.get_ydata() for axes in figure.get_axes() for line in axes.lines]
    drawn += [[bar.get_width() / 100] for axes in figure.get_axes() for bar in axes.patches]
    drawn = np.concatenate(drawn)
    for label, (run, *_) in plan.results[name].items():
        last, best = run.trace()["objective"][-1], run.optimum.summary["objective"]
        either = (last, max(last / best - 1, 1e-12))
        assert np.isclose(drawn[:, None], either, rtol=1e-6, atol=1e-11).any(), label


def verdicts(path):
    lines = path.read_text(encoding="utf-8").split("## The criteria")[-1].splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:3]] for line in lines if line[:1] == "|"]
    return {claim: verdict for claim, verdict in rows if claim not in ("", "claim", "---")}


def test_the_claims_draw_every_figure_and_judge_nothing_on_short_runs(study, plans, figures):
    done = study(*TABLES)
    assert done.code == 0, done.err
    for name in CITED:
        assert_drawn(plans[0], figures[name], name)
        assert any(text.startswith("Tiny mode") for text in labels(figures[name]))
    assert any("simulated stand-in" in text for text in labels(figures["fig5"]))
    assert any("the authors' simulated data" in text for text in labels(figures["fig1"]))
    assert [len(figures[name].get_axes()) for name in ("fig1", "fig3", "fig4")] == [12, 8, 2]
    lasso = plans[0].results["fig1"]["lasso/HJ-PGD"][0]
    first_row = (done.folder / "claims.md").read_text("utf-8").split("\n| LASSO")[1]
    assert f"HJ-PGD {lasso.objective():.5g}, exact" in first_row and "| 10.751 |" in first_row
    assert set(verdicts(done.folder / "claims.md").values()) == {"not judged", "not testable here"}
    assert set(verdicts(done.folder / "timed.md").values()) == {"not judged"}


def test_long_mode_judges_figure_5_alone(study, monkeypatch):
    monkeypatch.setattr("hjrun.report.figures.study.draw_study", lambda *arguments: None)
    read, tiny = cli.read, cli.read(cli.EXPERIMENTS / "modes/tiny.yaml", Mode).settings
    monkeypatch.setattr(cli, "read", lambda *arguments: replace(read(*arguments), settings=tiny))
    done = study("claims", "--mode", "long", "iters=10")
    assert done.code == 0, done.err
    found = verdicts(done.folder / "claims.md")
    assert len(found) == 1 and all(verdict.startswith("**") for verdict in found.values())
    summaries = [read_summary(folder) for folder in done.folder.glob("runs/*-*")]
    assert {summary["problem"]["lam2"] for summary in summaries} == {0.005}
    assert "is for fig5" in study("fig2", "--mode", "long").err


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.unabridged] * (name == "tuning/wall"))
        for name in sorted(set(built_in()) - {*TABLES, *CITED, *REAL})
    ],
)
def test_the_other_studies_are_drawn(study, plans, figures, name):
    done = study(name)
    assert done.code == 0, done.err
    assert_drawn(plans[0], *figures.values(), name)


@pytest.mark.parametrize("name", REAL)
def test_real_data_studies_run_on_the_users_files(study, tmp_path, figures, name):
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
    assert any(r"\$way_0^\$" in text for text in labels(figures[name]))
    assert not any("simulated" in text for text in labels(figures[name]))
    assert '"prox": "hj"' in "".join(
        p.read_text("utf-8") for p in done.folder.glob("runs/*/*.json")
    )


def test_figure_5_reads_gse2034_once_it_is_cached(study, monkeypatch):
    asked = []

    def read(config, *more):
        asked.append(config.data)
        raise InputError("enough")

    monkeypatch.setattr(gse2034, "is_cached", lambda config: config == DataConfig())
    monkeypatch.setattr("hjrun.runs.job.read_inputs", read)
    study("fig5")
    study("fig5", "data.seed=3")
    assert [source.name for source in asked] == ["gse2034", "auto"]
    assert (asked[0].label, asked[0].signed) == ("bone_relapse", True)
