"""Run the benchmarks, and write their table to outputs/bench.md."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

from hjrun.atomic import write_text
from hjrun.resources import cores

PARTS = ("sampler", "tracked", "black_box", "exact", "scale", "sweeps")
PACKAGES = ("numpy", "scipy", "torch", "cma", "pyproximal", "copt", "cvxpy", "scikit-learn")
VERDICTS = {True: "yes", False: "**no**", None: ""}


def main() -> None:
    """The command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="only see that they run")
    parser.add_argument("--cases", help="a folder of custom_* cases, in place of simulated ones")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if arguments.cases:
        os.environ["HJRUN_BENCH_CASES"] = arguments.cases
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    lines = [
        f"{cores()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}.",
        "",
        "| what | measured | target | met |",
        "| --- | --- | --- | --- |",
    ]
    print(*lines, sep="\n")
    path = Path("outputs/bench.md")
    path.parent.mkdir(exist_ok=True)
    for part in arguments.parts or PARTS:
        for row in importlib.import_module(f"{__package__}.{part}").run(arguments.quick):
            cells = row["what"], row["measured"], row["target"], VERDICTS[row["met"]]
            lines.append(f"| {' | '.join(cells)} |")
            print(lines[-1], flush=True)
            write_text(path, "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
