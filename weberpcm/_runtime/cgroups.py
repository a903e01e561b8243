"""The limits that Linux control groups, and so containers and batch queues, put on the process."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


@cache
def cpu_quota() -> float:
    """Return how many cores' worth of time the process gets, or infinity."""
    cores = math.inf
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(words) == 2 and words[0].isdecimal():
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def memory_left() -> float:
    """Return the bytes left under the tightest memory limit, or infinity."""
    left = math.inf
    for folder in _folders("memory"):
        limit = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        used = _words(folder / "memory.current") or _words(folder / "memory.usage_in_bytes")
        if limit and used and limit[0].isdecimal():
            words = _words(folder / "memory.stat")
            stat = dict(zip(words[::2], words[1::2], strict=False))
            # Cached files count as used, but the kernel gives them up on demand.
            cached = sum(
                int(stat.get(f"total_{name}", stat.get(name, 0)))
                for name in ("active_file", "inactive_file")
            )
            left = min(left, int(limit[0]) - int(used[0]) + cached)
    return left


def _folders(controller: str) -> Iterator[Path]:
    """Yield the process's group and those above it, whose limits bind it too, in both versions."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root = _MOUNT / controller if controllers else _MOUNT
            group = PurePosixPath(path.lstrip("/"))
            yield from (root / folder for folder in (group, *group.parents))


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
