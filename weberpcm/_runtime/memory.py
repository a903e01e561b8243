"""Refuse work that cannot fit in memory before any of it is allocated."""

import math
import os
import re
import sys
from pathlib import Path

from weberpcm._runtime import cgroups


def available_memory() -> float:
    """Return the bytes that this process may still take, or infinity where that is unknown."""
    return max(0.0, min(_free_on_machine(), cgroups.memory_left(), _left_under_rlimits()))


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise `MemoryError`, with the estimate and a way out, where ``needed`` bytes are not free."""
    if needed > 2**26 and needed > (free := available_memory()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"available. " + way_out + "."
        )


def _free_on_machine() -> float:
    if (free := _linux_figure("/proc/meminfo", "MemAvailable")) is not None:
        return free
    try:
        return float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        return math.inf


def _left_under_rlimits() -> float:
    left = math.inf
    if sys.platform == "linux":
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left = min(left, limit - (_linux_figure("/proc/self/status", used) or 0.0))
    return left


def _linux_figure(path: str, name: str) -> float | None:
    """Return in bytes the figure on a line such as ``MemAvailable: 1024 kB``."""
    try:
        found = re.search(rf"^{name}:\s+(\d+) kB", Path(path).read_text("latin-1"), re.MULTILINE)
    except OSError:
        return None
    return 1024.0 * int(found[1]) if found else None
