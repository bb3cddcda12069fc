"""How a sweep scales from one worker to two, and how long the report on many runs takes."""

import csv
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hjrun.runs.folder import CONFIG, read_summary, write_summary

SPEED_UP, REPORT_SECONDS = 1.6, 30
JOBS = 8


def run(quick: bool) -> list[dict]:
    """Both benchmarks. With `quick` the jobs are too short, and the runs too few, to judge by."""
    with tempfile.TemporaryDirectory() as scratch:
        return [_workers(Path(scratch), quick), _report(Path(scratch), quick)]


def _seconds(module: str, *words: object) -> float:
    """The time of a whole command, with its start-up."""
    code = f"import sys, {module} as command; sys.exit(command.main())"
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", code, *map(str, words)], capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    return time.perf_counter() - began


def _sweep(folder: Path, *words: str) -> float:
    return _seconds("hjrun.cli.main", "-m", *words, f"hydra.sweep.dir={folder}")


def _workers(scratch: Path, quick: bool) -> dict:
    iters = 20 if quick else 4000
    jobs = (f"seed=range({JOBS})", f"iters={iters}", "threads=1", "hydra/launcher=joblib")
    one, two = (_sweep(scratch / f"on{n}", *jobs, f"hydra.launcher.n_jobs={n}") for n in (1, 2))
    return {
        "what": f"{JOBS} single-threaded LASSO jobs of {iters:,} iterations, two workers to one",
        "measured": f"{one / two:.2f}× as fast ({two:.1f} s against {one:.1f} s)",
        "target": f"{SPEED_UP}×",
        "met": one / two >= SPEED_UP,
    }


def _report(scratch: Path, quick: bool) -> dict:
    """Ten real runs, copied as further seeds: the report's work does not depend on the numbers."""
    runs, folder = 100 if quick else 1000, scratch / "many"
    _sweep(folder, "data.size=[20,10]", "iters=200", "algo=pgd,drs", "samples.n=8,16,32,64,128")
    originals = [path.parent for path in folder.glob("*/summary.json")]
    for seed in range(1, runs // len(originals)):
        for original in originals:
            copy = shutil.copytree(original, folder / f"{original.name}-seed{seed}")
            config = (copy / CONFIG).read_text()
            (copy / CONFIG).write_text(config.replace("\nseed: 0\n", f"\nseed: {seed}\n"))
            write_summary(copy, read_summary(copy) | {"message": f"A copy of {original.name}."})
    seconds = _seconds("hjrun.cli.report", folder)
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        reported = len(list(csv.DictReader(file)))
    return {
        "what": f"hjrun-report on {reported:,} runs of 200 iterations (copies of {len(originals)})",
        "measured": f"{seconds:.1f} s",
        "target": f"{REPORT_SECONDS} s",
        "met": reported == runs and seconds <= REPORT_SECONDS,
    }


if __name__ == "__main__":
    for row in run(quick="--quick" in sys.argv[1:]):
        verdict = "met" if row["met"] else "not met"
        print(f"{row['what']}: {row['measured']}; the target of {row['target']} is {verdict}")
