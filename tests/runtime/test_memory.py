"""Running out of memory, and not leaking it."""

import sys

import pytest

from weberpcm._runtime.memory import require_memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's resource limits")

CAPPED = """
import resource, numpy as np, psutil, scipy.spatial, weberpcm as wp
from weberpcm._runtime import memory

def cap(spare):
    limit = psutil.Process().memory_info().vms + spare if spare else resource.RLIM_INFINITY
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
"""


def test_work_that_cannot_fit_is_refused_with_its_size_and_a_way_out():
    with pytest.raises(MemoryError, match=r"this needs about 1,000,000\.0 GB .* Try less\."):
        require_memory(1e15, "this", "Try less")


def test_a_resource_limit_bounds_the_available_memory(python):
    free = float(python(CAPPED + "cap(10**8); print(memory.available_memory())"))
    assert 0.9e8 < free <= 1e8


def test_a_failed_allocation_is_a_memory_error_wherever_it_falls(python):
    script = """
from tests.runtime.maps import METRICS, example

def solve(metric, side, method):
    return wp.solve(example(metric, side), method=method, n_threads=1, callback=lambda _: True)

# NumPy itself crashes when a ufunc cannot get its 64 kB buffer, so the heap keeps small holes.
holes = [bytearray(100_000) for _ in range(100)]
del holes[::2]
memory.available_memory = lambda: np.inf
for metric in METRICS:
    for method in (wp.PCM(population=2), "hybrid"):
        expected, failures = solve(metric, 12, method).objective, 0
        for spare in 2**18 * 1.5 ** np.arange(8):
            cap(int(spare))
            try:
                solve(metric, 200, method)
                break
            except MemoryError:
                failures += 1
            finally:
                cap(None)
        print(failures > 3 and solve(metric, 12, method).objective == expected)
"""
    # A fixed threshold makes the C library hand freed arrays back, so each attempt starts level.
    assert python(CAPPED + script, MALLOC_MMAP_THRESHOLD_="131072").split() == ["True"] * 8


def test_a_thousand_solves_do_not_grow_the_process(python):
    script = """
        import ctypes, gc, sys, numpy as np, psutil, weberpcm as wp
        from tests.runtime.maps import METRICS, example

        rng = np.random.default_rng(0)
        builders = [
            *(lambda metric=metric: example(metric, 5, 2) for metric in METRICS),
            lambda: wp.Problem.from_matrix(rng.random((9, 8)), 2),
        ] * 4 + [
            lambda: wp.Problem.from_points(rng.random((12, 2)), 2),
            # These are too large to be solved by trying every placement.
            lambda: example("euclidean", 10, 5),
            lambda: wp.Problem.from_matrix(rng.random((20, 60)), 6, objective="center"),
        ]

        def size_after(count):
            for k in range(count):
                method = wp.PCM(population=4) if k % 2 else "hybrid"
                wp.solve(builders[k % 23](), method=method, gap=0.1, callback=lambda _: True).loads
            gc.collect()
            # glibc keeps a few MB of freed memory, more or less by chance.
            if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
                libc.malloc_trim(0)
            return np.array([psutil.Process().memory_info().rss, sys.getallocatedblocks()])

        before = size_after(138)
        print(*size_after(1000) - before)
    """
    grown, objects = map(int, python(script).split())
    assert grown < 1.5e6
    assert objects < 900
