"""A run's folder applied to new rows."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from hjrun.cli import report
from hjrun.terms import importing

FORMAT_1 = Path(__file__).parent / "format1"


def predictions(run):
    assert run.code == 0, run.err
    return pd.read_csv(run.folder / "predictions.csv")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.normal(50, 10, 60), "dose": rng.random(60)})
    frame["arm"] = rng.choice(["low", "mid", "top"], 60)
    frame["y"] = 0.1 * frame["age"] + (frame["arm"] == "top") + rng.standard_normal(60)
    return frame


def trained(hjrun, frame, *words):
    frame.to_csv("train.csv", index=False)
    run = hjrun("data.X=train.csv", "data.target=y", *words)
    assert run.code == 0, run.err
    Path("train.csv").unlink()
    return run.folder.rename(run.folder.with_name("moved"))


@pytest.mark.parametrize("centring", ["data.intercept=true", "data.center=true"])
def test_columns_are_matched_by_name_and_prepared_as_in_training(hjrun, frame, centring):
    folder = trained(hjrun, frame, "problem=regression", centring, "data.standardize=true")
    design = pd.get_dummies(frame.drop(columns="y")).to_numpy(float)
    fitted = design @ np.linalg.lstsq(design, frame["y"])[0]
    rows = np.flatnonzero(frame["arm"] != "low")[:9]
    frame.iloc[rows, ::-1].assign(other=1.5).to_csv("new.csv", index=False)
    run = hjrun(f"predict={folder}", "data.X=new.csv")
    assert predictions(run)["prediction"].tolist() == pytest.approx(fitted[rows], rel=1e-6)
    mse = json.loads((run.folder / "predictions.json").read_text())["metrics"]["mse"]
    assert mse == pytest.approx(np.mean((fitted - frame["y"])[rows] ** 2), rel=1e-5)
    assert f"{mse:.6g}" in run.out
    for changed, name in (
        (frame.drop(columns="dose"), "dose"),
        (frame.replace("mid", "odd"), "odd"),
    ):
        changed.to_csv("bad.csv", index=False)
        refused = hjrun(f"predict={folder}", "data.X=bad.csv")
        assert refused.code == 2 and name in refused.err and not refused.folder.exists()


@pytest.mark.parametrize("labels", [[-1, 1], ["=1+1", "b", "c"]])
def test_classes_keep_their_labels_and_have_probabilities(hjrun, frame, labels):
    frame = frame.drop(columns="arm").assign(y=pd.qcut(frame["y"], len(labels), labels).tolist())
    loss = "loss=logistic" if len(labels) == 2 else "loss=multinomial"
    folder = trained(hjrun, frame, loss, "penalty=ridge", "data.intercept=true")
    frame.to_csv("new.csv", index=False)
    run, X = hjrun(f"predict={folder}", "data.X=new.csv"), frame[["age", "dose"]]
    theirs = LogisticRegression(solver="newton-cg", tol=1e-12).fit(X, frame["y"])
    chances, found = theirs.predict_proba(X), predictions(run)
    expected = chances[:, 1] if len(labels) == 2 else chances.max(axis=1)
    assert found["probability"].tolist() == pytest.approx(expected, abs=1e-4)
    assert found["prediction"].tolist() == [
        "'=1+1" if y == "=1+1" else y for y in theirs.predict(X)
    ]
    assert f"{log_loss(frame['y'], chances):.3f}"[:-1] in run.out


def metrics_of(run):
    return json.loads((run.folder / "predictions.json").read_text())["metrics"]


@pytest.mark.parametrize("function", ["own.py:loss", "own:loss"])
def test_a_loss_of_the_users_is_run_only_if_the_command_names_it(hjrun, spawn, frame, function):
    source = "import os\nopen('ran', 'w').close()\ndef loss(z, y):\n"
    source += "    assert not os.path.exists('broken')\n    return 3 * (z - y) ** 2\n"
    Path("own.py").write_text(source)
    named = f"loss.function={function}"
    folder = trained(hjrun, frame, "loss=custom", named, "penalty=ridge")
    frame.to_csv("new.csv", index=False)
    words = (f"predict={folder}", "data.X=new.csv")
    Path("ran").unlink()
    # A new process has run no file yet.
    process = spawn(*words)
    assert "loss.function=" in process.communicate()[0] and process.returncode == 0
    assert report.main([str(folder)]) == 0 and not Path("ran").exists()

    plain, scored = hjrun(*words), hjrun(*words, named)
    assert set(metrics_of(plain)) == {"mse", "mae"} and not scored.err
    expected = metrics_of(plain) | {"loss": pytest.approx(3 * metrics_of(plain)["mse"])}
    assert metrics_of(scored) == metrics_of(hjrun(*words, "loss=custom", named)) == expected
    for cause, spoil in (
        ("AssertionError", Path("broken").touch),
        ("has changed", lambda: Path("own.py").write_text("open('ran', 'w').close()")),
        ("own", Path("own.py").unlink),
    ):
        spoil()
        run = hjrun(*words, named)
        assert predictions(run).equals(predictions(plain)) and cause in run.err
        assert metrics_of(run) == metrics_of(plain) and not Path("ran").exists()


def test_a_centred_run_of_format_1_predicts_without_running_its_penalty(hjrun, frame):
    Path("own.py").write_text("open('ran', 'w').close()\nf = lambda b: abs(b).sum(-1)\n")
    frame.drop(columns="arm").to_csv("d.csv", index=False)
    words = ("problem=custom", "problem.penalty=own.py:f", "data.center=true", "data.target=y")
    fit = hjrun(*words, "data.X=d.csv")
    expected = predictions(hjrun(f"predict={fit.folder}", "data.X=d.csv"))
    (fit.folder / "summary.json").write_text(json.dumps(fit.summary | {"format": 1}))
    Path("ran").unlink()
    importing._loaded.clear()
    found = predictions(hjrun(f"predict={fit.folder}", "data.X=d.csv"))
    assert found.to_numpy() == pytest.approx(expected.to_numpy()) and not Path("ran").exists()


@pytest.mark.parametrize(
    "line",
    [
        "seed: !!python/object/apply:os.mkdir [ran]",
        "seed: {_target_: os.mkdir, _args_: [ran]}",
        "resume: ${oc.decode:'!!python/object/apply:os.mkdir [ran]'}",
    ],
)
def test_a_folders_config_and_arrays_are_only_data(hjrun, tmp_path, line):
    folder = shutil.copytree(FORMAT_1 / "tracked", tmp_path / "old")
    config = folder / ".hydra/config.yaml"
    config.write_text(re.sub(rf"(?m)^{line.partition(' ')[0]}.*", line, config.read_text()))
    (folder / "solution.npy").write_bytes(b"cos\nmkdir\n(S'ran'\ntR.")
    run = hjrun("predict=old", "data.X=new.npy")
    assert run.code == 2 and "pickle" not in run.err
    assert report.main(["old"]) == 0 and not Path("ran").exists()


@pytest.mark.parametrize("name", ["tracked", "sweep/c62055c28720"])
def test_a_folder_of_format_1(hjrun, tmp_path, name):
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / "old")
    np.save("new.npy", X := np.random.default_rng(0).standard_normal((5, 4)))
    with (folder / "solution.csv").open() as file:
        beta = np.array([row[1:] for row in list(csv.reader(file))[1:5]], float)
    found = predictions(hjrun(f"predict={folder}", "data.X=new.npy"))
    assert found.to_numpy() == pytest.approx(X @ beta)


def test_what_cannot_predict_says_why(hjrun):
    signal = hjrun("problem=trend_filtering", "prox=exact", "data.size=[20]")
    for folder, message in ((signal.folder, "no predictors"), ("nowhere", "not a run folder")):
        run = hjrun(f"predict={folder}", "data.X=new.csv")
        assert run.code == 2 and message in run.err


def test_signed_labels_are_written_as_they_were_read(hjrun, tmp_path):
    labels = ["-07", "-7", "+7", "7"]
    rows = "".join(f"{site},{label}\n" for site, label in zip("abcd", labels, strict=True))
    (tmp_path / "all.csv").write_text("site,y\n" + rows * 9)
    fit = hjrun("data.X=all.csv", "data.target=y", "loss=multinomial", "data.intercept=true")
    new = hjrun(f"predict={fit.folder}", "data.X=all.csv")
    assert (
        pd.read_csv(new.folder / "predictions.csv", dtype=str)["prediction"][:4].tolist() == labels
    )


def test_an_interrupted_run_predicts_only_if_its_files_are_of_one_fit(hjrun, frame):
    folder = trained(hjrun, frame, "data.intercept=true")
    frame.to_csv("new.csv", index=False)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    (folder / "summary.json").write_text(json.dumps(summary | {"status": "interrupted"}))
    stopped = hjrun(f"predict={folder}", "data.X=new.csv")
    assert stopped.code == 0 and "it is interrupted" in stopped.err
    # As after a checkpoint of a resumed run that was then killed.
    np.save(folder / "solution.npy", 1.01 * np.load(folder / "solution.npy"))
    killed = hjrun(f"predict={folder}", "data.X=new.csv")
    assert killed.code == 2 and "has no model to apply" in killed.err
