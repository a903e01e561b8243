"""Control groups of both versions, as folders laid out like the kernel's."""

import math

import pytest

from weberpcm._runtime import cgroups
from weberpcm._runtime.memory import available_memory


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    cgroups.cpu_quota.cache_clear()
    yield lay_out
    cgroups.cpu_quota.cache_clear()


def test_without_control_groups_there_is_no_limit(groups):
    assert cgroups.cpu_quota() == cgroups.memory_left() == math.inf


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, 2),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 0.5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_the_tightest_cpu_quota_is_found(groups, membership, files, cores):
    groups(membership, files)
    assert cgroups.cpu_quota() == cores


def test_cached_files_count_as_free_memory(groups):
    stat = "anon 500\nactive_file 50\ninactive_file 150"
    groups("0::/a", {"a/memory.max": "1000", "a/memory.current": "700", "a/memory.stat": stat})
    assert available_memory() == 500


def test_a_first_version_memory_limit_is_found(groups):
    files = {"memory/memory.limit_in_bytes": "1000", "memory/memory.usage_in_bytes": "400"}
    groups("5:memory:/docker/abc\n3:cpu:/", files)
    assert available_memory() == 600
