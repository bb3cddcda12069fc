"""Functions that are dear: limits and signals act between their calls, and processes share them."""

import os
import time

import numpy as np
import pytest

from hjrun import Term, solve
from hjrun.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
PAUSE = 0.02


def tangled(x):
    return 1 + np.abs(x.cumsum() - 1).max()


@pytest.mark.parametrize("algo", [None, "drs"])
def test_the_time_limit_holds_from_the_first_probe(algo):
    calls = []

    def dear(x):
        calls.append(time.sleep(PAUSE))
        return tangled(x)

    result = solve([Term(dear, batched=False)], np.zeros(30), algo=algo, max_seconds=0.8)
    assert result.status == "max_seconds" and result.fun <= 2 and len(result.trace["objective"])
    # The probes alone would take hundreds. A slower machine makes fewer calls, and never more.
    assert len(calls) < 1.6 / PAUSE


def test_a_signal_ends_a_step_that_is_then_taken_again(hjrun, tmp_path):
    flag, source = tmp_path / "calls", tmp_path / "own.py"
    source.write_text(f"""
import os, signal, time, numpy as np
from pathlib import Path
def f(b):
    if Path({str(flag)!r}).exists() and Path("cut/summary.json").exists():
        with open({str(flag)!r}, "a") as file:
            if not file.tell():
                os.kill(os.getpid(), signal.SIGTERM)
            file.write("x")
        time.sleep({PAUSE})
    return np.abs(b.cumsum() - 1).max()
""")
    words = ("problem=custom", f"problem.penalty={source}:f", "problem.batched=false")
    words += ("data.size=[20,8]", "figure=false", "iters=20")
    whole = hjrun(*words)
    flag.touch()
    cut = hjrun(*words, "hydra.run.dir=cut")
    assert cut.summary["status"] == "interrupted" and len(flag.read_text()) < 25
    assert cut.summary["iterations"] == 0
    flag.unlink()
    assert hjrun(f"resume={cut.folder}").summary["objective"] == whole.summary["objective"]


def test_workers_change_no_result(tmp_path):
    def noted(x):
        (tmp_path / str(os.getpid())).touch()
        return tangled(x)

    one, two = (solve([Term(noted, batched=False)], np.zeros(3), workers=n) for n in (1, 2))
    assert one.success and (one.fun, one.nfev, list(one.x)) == (two.fun, two.nfev, list(two.x))
    assert len(list(tmp_path.iterdir())) > 1


def test_a_workers_error_names_the_function():
    parent = os.getpid()

    def failing(x):
        return tangled(x) / (os.getpid() == parent or int("no"))

    with pytest.raises(InputError, match=r"term0.* raised ValueError"):
        solve([Term(failing, batched=False)], np.zeros(3), workers=2)
