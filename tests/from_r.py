"""Simulated data, and what R's glmnet and survival make of it.

`python tests/from_r.py` runs from_r.R on this data and on the manual's example, and
rewrites from_r.json.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from manual import example

FILE = Path(__file__).absolute().with_suffix(".json")
PREDICTORS = ["x1", "x2", "x3", "x4"]


def table(n=90):
    """A response for each family. RandomState's streams are the same in every NumPy."""
    rng = np.random.RandomState(0)
    X = rng.standard_normal((n, 4)) * [1, 2, 0.5, 1] + [0, 1, 0, 3]
    z = 0.9 * X[:, 0] - 0.4 * X[:, 1]
    stop = np.ceil(8 * rng.exponential(np.exp(-z)))
    return pd.DataFrame(X, columns=PREDICTORS).assign(
        gaussian=z + rng.standard_normal(n),
        second=X[:, 2] - z + rng.standard_normal(n),
        binomial=(1.5 * z + rng.logistic(size=n) > 0).astype(int),
        poisson=rng.poisson(np.exp(2 + z / 2)),
        multinomial=(np.outer(z, [1.5, 0, -1.5]) + rng.gumbel(size=(n, 3))).argmax(axis=1),
        start=np.floor(stop * rng.uniform(size=n)) * (rng.uniform(size=n) < 0.6),
        stop=stop,
        event=(rng.uniform(size=n) < 0.7).astype(int),
        site=rng.choice(["north", "south", "west"], n),
        w=rng.uniform(0.2, 3, n),
        o=0.3 * rng.standard_normal(n),
        fold=rng.permutation(np.repeat([1, 2, 3, 4], [15, 20, 25, n - 60])),
    )


def numbers():
    return json.loads(FILE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table().to_csv(Path(folder, "table.csv"), index=False)
        Path(folder, "visits.csv").write_text(example("glmnet-table"))
        Path(folder, "example.R").write_text(example("glmnet-r"))
        command = ["Rscript", FILE.with_suffix(".R")]
        printed = subprocess.check_output(command, text=True, cwd=folder)
    FILE.write_text("{\n" + ",\n".join(printed.splitlines()) + "\n}\n", encoding="utf-8")
