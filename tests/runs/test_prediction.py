"""A run's folder applied to new rows."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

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


def test_a_loss_of_the_users_is_not_needed_to_predict(hjrun, frame):
    Path("own.py").write_text("def loss(z, y):\n    return 3 * (z - y) ** 2\n")
    folder = trained(hjrun, frame, "loss=custom", "loss.function=own.py:loss", "penalty=ridge")
    frame.to_csv("new.csv", index=False)
    before = hjrun(f"predict={folder}", "data.X=new.csv")
    metrics = json.loads((before.folder / "predictions.json").read_text())["metrics"]
    assert metrics["loss"] == pytest.approx(3 * metrics["mse"])
    Path("own.py").write_text("raise SystemExit")
    after = hjrun(f"predict={folder}", "data.X=new.csv")
    assert predictions(after).equals(predictions(before)) and "has changed" in after.out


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
