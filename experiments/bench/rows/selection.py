"""Cross-validation

The whole command, from start to exit, with five folds of 50 weights and the fit on all rows, on all
cores. The data is a simulated stand-in for GSE2034: 286 tumours, 13,237 genes and 298 overlapping
pathways.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ..measuring import Row, duration, seconds

COMMAND = "problem=overlapping_group_lasso loss=logistic data.intercept=true cv.folds=5"


def run(quick: bool) -> Iterator[Row]:
    """Logistic regression on pathways."""
    smaller = ["data.size=[60,300,9]", "path.n=5", "figure=false"] * quick
    with TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "hjrun", *COMMAND.split(), *smaller]
        words.append(f"hydra.run.dir={folder}")
        spent = seconds(lambda: subprocess.run(words, check=True, capture_output=True))
        summary = json.loads((Path(folder) / "summary.json").read_bytes())
    short = summary["status"] != "converged" or "did not converge" in str(summary["warnings"])
    fits = f"{summary['path']['fits']} fits, {'not ' * short}all converged"
    yield Row("logistic regression on pathways (simulated)", f"{duration(spent)} for {fits}")
