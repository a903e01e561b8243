"""SciPy's integer programs, without the line that some versions of HiGHS print as they solve."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
#: What C's ``stdout`` was before each solve that is running.
_replaced: list[int | None] = []


def milp(*args: Any, **options: Any) -> Any:
    """Call `scipy.optimize.milp`. Its stray line would spoil JSON on standard output."""
    from scipy import optimize

    with _without_printf():
        return optimize.milp(*args, **options)


@contextmanager
def _without_printf() -> Iterator[None]:
    """Point C's ``stdout`` elsewhere. Python does not write through it, so nothing else is lost."""
    if (streams := _streams()) is None:
        yield
        return
    stdout, nowhere = streams
    with _lock:
        _replaced.append(stdout.value)
        stdout.value = nowhere
    try:
        yield
    finally:
        with _lock:
            stdout.value = _replaced.pop()


@cache
def _streams() -> tuple[ctypes.c_void_p, int] | None:
    """Return C's variable ``stdout`` and a stream to nowhere, where that variable may be set."""
    libc = None if sys.platform == "win32" else ctypes.CDLL(None)
    if libc is None or not hasattr(libc, "gnu_get_libc_version"):
        return None
    libc.fopen.restype = ctypes.c_void_p
    nowhere = libc.fopen(b"/dev/null", b"we")
    return (ctypes.c_void_p.in_dll(libc, "stdout"), nowhere) if nowhere else None
