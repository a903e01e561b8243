"""Running out of memory, and not leaking it."""

import sys

import pytest

from weberpcm._memory import require_memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's resource limits")

CAPPED = """
import resource, numpy as np, psutil, scipy.spatial, weberpcm as wp
from weberpcm import _memory

def cap(spare):
    limit = psutil.Process().memory_info().vms + spare if spare else resource.RLIM_INFINITY
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
"""


def test_work_that_cannot_fit_is_refused_with_its_size_and_a_way_out():
    with pytest.raises(MemoryError, match=r"this needs about 1,000,000\.0 GB .* Try less\."):
        require_memory(1e15, "this", "Try less")


def test_a_resource_limit_bounds_the_available_memory(python):
    free = float(python(CAPPED + "cap(10**8); print(_memory.available_memory())"))
    assert 0.9e8 < free <= 1e8


@pytest.mark.parametrize("method", ["pcm", "hybrid"])
def test_a_failed_allocation_is_a_memory_error_wherever_it_falls(python, method):
    script = f"""
def solve(side):
    problem = wp.Problem.from_grid(np.ones((side, side)), 3)
    return wp.solve(problem, method="{method}", n_threads=1, callback=lambda _: True)

expected, failures = solve(20).objective, 0
_memory.available_memory = lambda: np.inf
for megabytes in range(2, 400, 2):
    cap(megabytes * 2**20)
    try:
        solve(500)
        break
    except MemoryError:
        failures += 1
    finally:
        cap(None)
print(failures > 3, solve(20).objective == expected)
"""
    # A fixed threshold makes the C library hand freed arrays back, so each attempt starts level.
    assert python(CAPPED + script, MALLOC_MMAP_THRESHOLD_="65536") == "True True"


def test_a_thousand_solves_do_not_grow_the_process(python):
    script = """
        import gc, sys, numpy as np, psutil, weberpcm as wp

        rng = np.random.default_rng(0)
        builders = [
            lambda: wp.Problem.from_grid(rng.random((6, 7)), 2),
            lambda: wp.Problem.from_points(rng.random((12, 2)), 2),
            lambda: wp.Problem.from_matrix(rng.random((9, 8)), 2),
        ]

        def size_after(count):
            for k in range(count):
                method = "pcm" if k % 2 else "hybrid"
                wp.solve(builders[k % 3](), method=method, callback=lambda _: True).loads
            gc.collect()
            return np.array([psutil.Process().memory_info().rss, sys.getallocatedblocks()])

        before = size_after(120)
        print(*size_after(1000) - before)
    """
    grown, objects = map(int, python(script).split())
    assert grown < 1.5e6
    assert objects < 900
