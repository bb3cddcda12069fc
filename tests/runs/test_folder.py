import errno
import json
import os

import pytest
from filelock import FileLock
from reference import small

from hjrun.runs.folder import read_table, write_table

TINY = (*small("lasso"), "iters=5")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_runs_that_start_together_get_their_own_folders(spawn, tmp_path):
    processes = [spawn(*TINY, "figure=false") for _ in range(2)]
    assert [process.wait() for process in processes] == [0] * 2
    assert len(list(tmp_path.glob("outputs/*/*/summary.json"))) == 2


def test_a_finished_run_is_replaced_only_when_asked(hjrun):
    first = hjrun(*TINY)
    before, place = contents(first.folder), f"hydra.run.dir={first.folder}"
    refused = hjrun(*TINY, "prox=exact", place)
    assert refused.code == 2 and "overwrite=true" in refused.err
    assert contents(first.folder) == before
    assert hjrun(*TINY, "prox=exact", place, "overwrite=true").summary["prox"] == "exact"
    assert not (first.folder / "baseline_trace.csv").exists()


def test_a_folder_that_another_run_holds_is_refused(hjrun, tmp_path):
    (tmp_path / "busy").mkdir()
    with FileLock(tmp_path / "busy/.lock"):
        run = hjrun(*TINY, "hydra.run.dir=busy")
    assert run.code == 2 and "Another run" in run.err


@pytest.mark.parametrize("prox", ["exact", "hj", "tracked"])
def test_divergence_stops_early_keeps_its_trace_and_names_the_step(hjrun, prox):
    words = ("algo=pgd", "step.value=5", "step.relative=true", "figure=true")
    run = hjrun(*small("lasso"), f"prox={prox}", *words)
    assert (run.code, run.summary["status"]) == (1, "diverged")
    assert run.trace["iteration"][-1] == run.summary["iterations"] < 100
    assert "beyond the theorem's limit" in run.err
    json.loads((run.folder / "summary.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize(("step", "warned"), [(1.5, True), (1, False)])
def test_a_step_beyond_the_theorem_gets_a_warning(hjrun, step, warned):
    run = hjrun(*TINY, f"step.value={step}", "step.relative=true")
    assert run.code == 0 and ("theorem's limit" in run.err) == warned


def test_an_unwritable_folder_gets_a_clear_error(hjrun, tmp_path):
    (tmp_path / "file").touch()
    run = hjrun(*TINY, "hydra.run.dir=file/run")
    assert run.code == 1 and "Cannot write to" in run.err and "Not a directory" in run.err


def test_a_full_disk_gets_a_clear_error_and_spoils_no_file(hjrun, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    folder = hjrun(*TINY).folder
    before = contents(folder)
    monkeypatch.setattr(os, "fsync", full)
    run = hjrun(f"resume={folder}", "iters=9")
    assert run.code == 1 and "No space left" in run.err
    assert contents(folder) == before


def test_a_newer_format_is_refused(hjrun):
    run = hjrun(*TINY)
    (run.folder / "summary.json").write_text(json.dumps(run.summary | {"format": 99}))
    assert "needs a newer hjrun" in hjrun(f"resume={run.folder}").err


def test_text_in_a_table_cannot_start_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", ["@a", "b"], [["=1+1", -0.5], ["-x", float("nan")]])
    assert (tmp_path / "t.csv").read_text() == "'@a,b\n'=1+1,-0.5\n'-x,\n"


def test_a_table_is_read_as_it_was_given(tmp_path):
    names = ["=1+1", " -x", "\tq", "'plain", 'a,"b"', "two\nlines", "β", ""]
    write_table(tmp_path / "t.csv", ["@name", "value"], [[name, -0.5] for name in names])
    assert read_table(tmp_path / "t.csv") == [["@name", "value"], *([n, "-0.5"] for n in names)]
