"""How many threads a call may use."""

import math
import os
from pathlib import Path

from weberpcm._runtime import cgroups, parallel
from weberpcm._runtime.checks import as_count

# Waking a thread costs about as much as this many Euclidean costs, several times over.
_WORK_PER_THREAD = 200_000
# OpenMP ends the process when it cannot start a thread, so absurd requests are cut down.
_MOST_THREADS = max(64, os.cpu_count() or 1)

# The bit of a Linux process's flags that says that it was forked and has run no new program.
_FORKED_WITHOUT_EXEC = 0x40


def _forked_before_import() -> bool:
    """Tell whether this process is a fork of one in which another library may have used OpenMP."""
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        if not int(flags) & _FORKED_WITHOUT_EXEC:
            return False
    except (OSError, IndexError, ValueError):
        return False
    try:
        loaded = Path(f"/proc/{os.getppid()}/maps").read_bytes()
    except OSError:
        return True
    # A parent that is no Python has only adopted this process, and says nothing of its past.
    return b"libgomp" in loaded or b"python" not in loaded


_forked = _forked_before_import()


def _note_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def usable_threads(requested: int | None = None) -> int:
    """Return the number of threads for a call that asked for ``requested``.

    None asks for all that the affinity mask, the CPU quota and ``OMP_NUM_THREADS`` allow.
    """
    if requested is not None:
        requested = as_count(requested, "n_threads")
    if why_one_thread():
        return 1
    if requested is not None:
        return min(requested, _MOST_THREADS)
    allowed = min(parallel.openmp_threads(), cgroups.cpu_quota(), _environment_limit())
    return max(1, math.ceil(allowed))


def threads_for(work: float, threads: int) -> int:
    """Return how many of ``threads`` repay their start on a loop of ``work`` Euclidean costs."""
    return max(1, int(min(threads, work / _WORK_PER_THREAD)))


def thread_ladder() -> list[int]:
    """Return the counts worth timing: 1, 2, 4 and so on, and all that are usable."""
    most = usable_threads()
    return sorted({most, *(2**power for power in range(most.bit_length()))})


def why_one_thread() -> str | None:
    """Return the reason why this process cannot use several threads, if there is one."""
    if not parallel.OPENMP:
        return "this build has no OpenMP"
    # A child inherits OpenMP's list of threads but not the threads, and would wait for them.
    return "this process is a forked child" if _forked else None


def _environment_limit() -> float:
    # OpenMP reads the variable only when it loads, which may have been before it was set.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return (int(outermost) if outermost.isdecimal() else 0) or math.inf
