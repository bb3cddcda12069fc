"""The compiled Box-Muller loop against NumPy's, and the rules that choose between them."""

import subprocess
import sys

import numpy as np
import pytest
from reference import l1, small

from hjrun import hj_prox
from hjrun.prox.hj import kernel, normals

RUN = (*small("lasso"), "samples.n=50", "baseline=false")


@pytest.fixture
def compiled():
    pytest.importorskip("numba")
    assert kernel.compiled() is not None
    return kernel.compiled().box_muller


@pytest.fixture
def early(monkeypatch):
    """The compiled kernel takes over after 5 iterations of RUN, and 20 make it long."""
    monkeypatch.setattr(kernel, "FIRST_DRAWS", 5 * 50 * 30)
    monkeypatch.setattr(kernel, "LONG_RUN", 20 * 50 * 30)


def uninstall(patch):
    patch.setitem(sys.modules, "numba", None)
    patch.setattr(kernel, "compiled", kernel.compiled.__wrapped__)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 2047, 2050, 2**21 + 1])
def test_it_draws_numpys_samples_and_leaves_the_bits_where_numpy_does(compiled, count):
    ours, theirs = np.random.SFC64([3, 1]), np.random.SFC64([3, 1])
    for scale in (1.0, 1e-12):
        found, expected = compiled(ours, count, scale), normals.box_muller(theirs, count, scale)
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, expected, rtol=0, atol=3e-6 * scale)
    assert ours.random_raw() == theirs.random_raw()


def test_the_most_extreme_words_give_the_same_radii(compiled):
    import numba

    from hjrun.prox.hj.compiled.normals import _transform

    words, draws = np.array([0, -1, 2**31 - 1, -(2**31)], np.int32), np.empty((2, 4), np.float32)
    numba.njit(lambda *arguments: _transform(*arguments))(words, *draws, np.float32(1))
    assert np.hypot(*draws) == pytest.approx([6.556, 6.556, 0, 0], abs=1e-3)


@pytest.mark.parametrize("antithetic", [False, True])
def test_a_large_call_is_compiled_and_differs_only_by_rounding(compiled, monkeypatch, antithetic):
    def call():
        return hj_prox(l1, np.linspace(-1, 1, 901), 0.01, delta=0.7, seed=5, antithetic=antithetic)

    fast = call()
    uninstall(monkeypatch)
    assert 0 < np.abs(fast - call()).max() < 1e-5


def test_help_short_runs_and_small_calls_do_not_import_numba(tmp_path):
    program = """
import sys, hjrun
from hjrun.cli.main import main
assert main(["--help"]) == 0
assert main(["problem=lasso", "iters=5", "figure=false"]) == 0
hjrun.hj_prox(lambda y: abs(y).sum(1), [1, 2], 1, delta=1, seed=0)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


def test_a_long_run_hints_at_the_extra_where_it_is_missing(compiled, early, hjrun, monkeypatch):
    short, fast = hjrun(*RUN, "iters=5"), hjrun(*RUN, "iters=20")
    uninstall(monkeypatch)
    runs = short, fast, hjrun(*RUN, "iters=19"), hjrun(*RUN, "iters=20")
    assert [run.summary["kernel"] for run in runs] == ["numpy", "numba", "numpy", "numpy"]
    assert [run.out.count("hjrun[fast]") for run in runs] == [0, 0, 0, 1]
    np.testing.assert_allclose(fast.solution, runs[-1].solution, atol=1e-4)
    assert "hjrun[fast]" not in hjrun(*RUN, "iters=20", "prox.normals=table").out


@pytest.mark.parametrize(("began_with", "stop"), [("numpy", 10), ("numba", 10), ("numba", 3)])
def test_a_resumed_run_keeps_its_kernel(compiled, early, hjrun, monkeypatch, began_with, stop):
    with monkeypatch.context() as patch:
        if began_with == "numpy":
            uninstall(patch)
        whole, half = hjrun(*RUN, "iters=20"), hjrun(*RUN, f"iters={stop}")
    resumed = hjrun(f"resume={half.folder}", "iters=20")
    assert resumed.summary["kernel"] == began_with
    assert np.array_equal(resumed.solution, whole.solution)


def test_a_compiled_run_goes_on_without_numba(compiled, early, hjrun, monkeypatch):
    whole, half = hjrun(*RUN, "iters=20"), hjrun(*RUN, "iters=10")
    uninstall(monkeypatch)
    resumed = hjrun(f"resume={half.folder}", "iters=20")
    assert resumed.summary["kernel"] == "numpy"
    np.testing.assert_allclose(resumed.solution, whole.solution, atol=1e-4)


def test_a_numba_that_cannot_be_imported_leaves_the_work_to_numpy(monkeypatch, tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('its LLVM is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    monkeypatch.setattr(kernel, "compiled", kernel.compiled.__wrapped__)
    assert kernel.compiled() is None
    assert hj_prox(l1, np.ones(100), 0.01, delta=1, seed=0) == pytest.approx(0.99, abs=0.03)
