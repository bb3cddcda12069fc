"""The memory limit, on made-up trees of control groups."""

import psutil
import pytest

from hjrun import resources

UNLIMITED_V1 = 9223372036854771712


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": 300}, 300),
        ("0::/", {"memory.max": "max"}, None),
        (
            "0::/slurm/job_7/step_0",
            {"slurm/memory.max": 900, "slurm/job_7/memory.max": 400, "other/memory.max": 1}
            | {"slurm/job_7/step_0/memory.max": "max"},
            400,
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/task\n0::/user",
            {"memory/slurm/job_7/memory.limit_in_bytes": 500}
            | {
                "memory/memory.limit_in_bytes": UNLIMITED_V1,
                "memory/other/memory.limit_in_bytes": 1,
            },
            500,
        ),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 600}, 600),
        ("4:memory:/", {"memory/memory.limit_in_bytes": UNLIMITED_V1}, None),
        (None, {}, None),
    ],
)
def test_the_limit_is_the_least_of_the_groups_above(
    tmp_path, monkeypatch, membership, files, limit
):
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    if membership:
        (tmp_path / "membership").write_text(f"{membership}\n")
    monkeypatch.setattr(resources, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "CGROUPS", tmp_path)
    assert resources.memory_limit.__wrapped__() == (limit or psutil.virtual_memory().total)
