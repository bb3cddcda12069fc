"""Sizes that a user can make huge are refused before anything is allocated."""

import errno
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import LeaveOneOut, TimeSeriesSplit

from hjrun import Classifier, Regressor, resources
from hjrun.cli import study
from hjrun.cli.arguments import count_jobs
from hjrun.data.dataset import Dataset
from hjrun.errors import InputError
from hjrun.fitting.folds import MOST_FOLDS, labelled_folds, seeded_folds, split_folds
from hjrun.fitting.model import Model


@pytest.fixture(autouse=True)
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(resources, "memory_limit", lambda: 10**9)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-m seed=range(1000000000)", "1,000,000,000 jobs"),
        ("-m seed=shuffle(range(1e12))", "the limit is 100,000"),
        ("-m problem.lam=range(0,1,1e-12)", "the limit is 100,000"),
        ("-m seed=range(1000) data.seed=range(1000)", "1,000 of seed × 1,000 of data.seed"),
        ("-m seed=range(90000)", "A sweep of 90,000 jobs needs"),
        ("-m hydra/launcher=joblib hydra.launcher.n_jobs=5000", "5,000 workers"),
        ("-m hydra/launcher=submitit_local seed=range(2000)", "2,000 workers"),
        ("data.size=[30000,2] cv.folds=30000", "The limit is 20,000"),
        ("data.size=[400,2] cv.folds=400 path.n=10000", "400 folds at 10,000 weights"),
        ("path.n=1e9", "path.n"),
    ],
)
def test_a_huge_size_is_refused_with_its_cause(hjrun, words, cause):
    run = hjrun(*words.split())
    assert run.code == 2 and cause in run.err and not run.folder.exists()


def test_a_huge_grid_in_a_file_is_refused(hjrun, capsys):
    Path("sweep.yaml").write_text("hydra: {sweeper: {params: {seed: 'range(1000000000)'}}}")
    assert "the limit is 100,000" in hjrun("-m", "sweep.yaml").err
    Path("own.yaml").write_text("groups: {g: {runs: {a: 'seed=range(1e9)'}, panels: [gap]}}")
    assert study.main(["own.yaml"]) == 2 and "the limit is 100,000" in capsys.readouterr().err


def test_jobs_are_counted_without_listing_them():
    assert count_jobs(["a=range(1,10,4)", "b=range(5,0,-2)", "c=x,y", "d=1"]) == 3 * 3 * 2
    assert count_jobs(["a=range(9)", "a=1"]) == 1


def test_no_more_workers_start_than_fit():
    assert [resources.affordable_workers(10**6, size) for size in (0, 10**10)] == [10, 1]


@pytest.mark.parametrize(
    ("rows", "classes", "cause"),
    [(100_000, 20_000, "A model of 20,000 classes"), (2000, 200, "The Hessian for 200 classes")],
)
def test_too_many_classes_are_refused(hjrun, rows, classes, cause):
    X, y = np.random.default_rng(0).standard_normal((rows, 1)), np.arange(rows) % classes
    with pytest.raises(InputError, match=cause):
        Classifier().fit(X, y)
    np.savetxt("d.csv", np.column_stack([X, y]), "%g", ",", header="x,y", comments="")
    run = hjrun("penalty=l1", "loss=multinomial", "data.X=d.csv", "data.target=y")
    assert run.code == 2 and cause in run.err


def test_a_fold_label_for_each_of_too_many_rows_is_refused():
    X = np.random.default_rng(0).standard_normal((MOST_FOLDS + 1, 1))
    with pytest.raises(InputError, match="cannot have 20,001 folds"):
        Regressor(cv=np.arange(len(X))).fit(X, X[:, 0])


@pytest.mark.parametrize("kind", ["seeded", "labelled", "splitter"])
def test_leave_one_out_needs_memory_in_proportion_to_the_rows(kind):
    n = 2000
    data = Dataset(np.arange(float(n)), "", np.ones((n, 1)))
    make = {
        "seeded": lambda: seeded_folds(Model(), data, n, 0),
        "labelled": lambda: labelled_folds(np.arange(n)),
        "splitter": lambda: split_folds(LeaveOneOut().split(data.X), n),
    }
    tracemalloc.start()
    folds = make[kind]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Every fold's own training rows would take 16,000 bytes for each row.
    assert peak < 2000 * n
    assert sorted([*folds[7].train, *folds[7].test]) == list(range(n)) and len(folds) == n


def test_a_split_that_leaves_rows_out_keeps_its_own_training_rows():
    splits = [*TimeSeriesSplit(2).split(np.zeros(9)), (np.arange(9), np.arange(3))]
    found = [(fold.train.tolist(), fold.test.tolist()) for fold in split_folds(splits, 9)]
    assert found == [(train.tolist(), test.tolist()) for train, test in splits]


def test_a_whole_number_of_folds_may_have_an_exponent(hjrun):
    written, plain = (hjrun("data.size=[20,3]", "path.n=2", f"cv.folds={n}") for n in ("1e1", 10))
    assert (written.summary["cv"]["folds"], written.summary["key"]) == (10, plain.summary["key"])


def test_a_sweep_on_a_full_disk_advises_its_own_key(hjrun, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for place in ("numpy.savez", "omegaconf.OmegaConf.save"):
        monkeypatch.setattr(place, full)
        run = hjrun("-m", "data.size=[8,4]", "iters=3")
        assert run.code == 1 and "hydra.sweep.dir" in run.err and "hydra.run.dir" not in run.err
