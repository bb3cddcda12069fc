import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Each folder of the checkout, and its place in the wheel.
PLACES = {"hjrun": "hjrun", "conf": "hjrun/conf", "experiments": "hjrun/experiments"}
BUILD = "import setuptools.build_meta as backend; backend.build_wheel('dist')"
SWEEP = """
import pathlib, sys, hjrun.conf
from hjrun.cli.main import main
assert pathlib.Path(hjrun.conf.__file__).is_relative_to(sys.argv[1])
sys.exit(main("-m +sweeps=samples samples.n=5 seed=0 iters=2 hydra.sweep.dir=out".split()))
"""


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site, expected = tmp_path / "source", tmp_path / "site", set()
    for name, place in PLACES.items():
        ignored = shutil.ignore_patterns("__pycache__", "*.mk", ".*")
        copy = shutil.copytree(ROOT / name, source / name, ignore=ignored)
        files = (path for path in copy.rglob("*") if path.is_file())
        expected |= {f"{place}/{path.relative_to(copy).as_posix()}" for path in files}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-c", BUILD], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(*source.glob("dist/*.whl")) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("hjrun/")} == expected
        wheel.extractall(site)
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", SWEEP, site], cwd=tmp_path, env=environment, check=True)
    assert "<style>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
