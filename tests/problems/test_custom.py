import sys
from pathlib import Path

import pytest

WORDS = ("problem=custom", "data.size=[20,6]", "problem.lam=3")


def penalty(body, file="my penalty.py"):
    Path(file).write_text(f"import numpy as np\n\ndef f(x):\n    {body}\n")
    return f"problem.penalty={file}:f"


def test_a_file_a_module_and_an_unbatched_function_agree(hjrun, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    words = (*WORDS, "problem.block=3")
    by_file = hjrun(*words, penalty("return np.abs(x).max(axis=-1)"))
    penalty("x[:] = np.abs(x); return x.max(axis=1)", "writes_to_its_input.py")
    by_module = hjrun(*words, "problem.penalty=writes_to_its_input.f")
    unbatched = hjrun(*words, penalty("return max(abs(v) for v in x)"), "problem.batched=false")
    assert (by_file.summary["status"], by_file.summary["prox"]) == ("converged", "auto")
    assert (by_file.solution == by_module.solution).all()
    assert (by_file.solution == unbatched.solution).all()


def test_inf_is_a_constraint_that_the_solution_meets(hjrun):
    run = hjrun(*WORDS, penalty("return np.where((np.abs(x - 0.3) <= 0.1).all(-1), 0, np.inf)"))
    assert run.summary["status"] == "converged"
    assert abs(run.solution - 0.3).max() <= 0.1 < abs(run.solution - 0.3).max() + 1e-9


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", "raised ZeroDivisionError"),
        ("return np.where(x.sum(-1) > 0.5, np.nan, abs(x).sum(-1))", "returned NaN"),
        ("return np.abs(x)", "wrong shape"),
        ("return np.abs(x).sum()", "problem.batched=false"),
        ("pass", "returned None"),
        ("return (", "SyntaxError"),
    ],
)
def test_a_faulty_function_is_named(hjrun, body, cause):
    run = hjrun(*WORDS, penalty(body))
    assert run.code == 2 and cause in run.err and "my penalty.py" in run.err


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("problem.penalty=null", "needs problem.penalty"),
        ("problem.penalty=absent.py:f", "no file"),
        ("problem.penalty=my penalty.py:ff", "Did you mean 'f'"),
        ("problem.block=4", "does not divide"),
        ("prox=exact", "no exact prox"),
        ("problem.lam_fraction=0.5", "needs a penalty that is a norm"),
    ],
)
def test_bad_keys_are_named(hjrun, word, cause):
    run = hjrun(*WORDS, penalty("return (x * x).sum(-1)"), word)
    assert run.code == 2 and cause in run.err
