"""Times adelie's LASSO path. It needs an interpreter of its own, as it pins older packages.

As a script, this reads a problem from the file that it is given, and prints the seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse


def timed(X: Any, y: Any, lams: Any, limits: Any) -> float | None:
    """The time to bring the objective at each of `lams` below its limit. None without adelie."""
    python = os.environ.get("HJRUN_BENCH_ADELIE") or (find_spec("adelie") and sys.executable)
    if not python:
        return None
    thin = sparse.csc_array(X) if sparse.issparse(X) else None
    design = {"X": X} if thin is None else {"X": thin.data, "i": thin.indices, "p": thin.indptr}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "lasso.npz", y=y, lams=lams, limits=limits, **design)
        alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        words = [python, "-P", __file__, str(file)]
        done = subprocess.run(words, env=alone, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"adelie failed under {python}: {done.stderr[-500:]}")
    return float(done.stdout.split()[-1])


def _main(file: str) -> float:
    import adelie

    given = dict(np.load(file))
    X, y, lams = np.asfortranarray(given["X"]), given["y"], given["lams"]
    if "i" in given:
        X = sparse.csc_matrix((X, given["i"], given["p"]), (len(y), len(given["p"]) - 1))

    def solve(tol: float) -> tuple[float, Any]:
        began = time.perf_counter()
        matrix = adelie.matrix.sparse(X) if "i" in given else X
        options = {"intercept": False, "early_exit": False, "progress_bar": False, "tol": tol}
        state = adelie.grpnet(matrix, adelie.glm.gaussian(y), lmda_path=lams / len(y), **options)
        return time.perf_counter() - began, state.betas.toarray()

    for tol in 10.0 ** -np.arange(8, 20):
        spent, B = solve(tol)
        values = 0.5 * ((X @ B.T - y[:, None]) ** 2).sum(axis=0) + lams * np.abs(B).sum(axis=1)
        if (values <= given["limits"]).all():
            return float(np.median([spent, *(solve(tol)[0] for _ in range(2 * (spent < 1)))]))
    raise RuntimeError("no tolerance reaches the gap")


if __name__ == "__main__":
    print(_main(sys.argv[1]))
