"""One placement under path loss, against a ray walk and against stored fields; and memory."""

import ctypes
import itertools
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import weberpcm as wp
from benchmarks import cases

# Everything timed here runs on one thread, so CPU time is fair and ignores other load.
pytestmark = pytest.mark.benchmark(timer=time.process_time)

MEMORY = """
import re, weberpcm as wp
def peak():
    with open("/proc/self/status") as status:
        return int(re.search(r"VmHWM:\\s+(\\d+)", status.read())[1]) * 1024
wp.Problem, wp.solve, wp.datasets
imported = peak()
for method in ("pcm", "hybrid"):
    wp.solve(wp.datasets.paper_map(), method=method).costs
print(peak() - imported)
"""


@pytest.fixture(scope="module")
def ray_walk(tmp_path_factory):
    """Return ``ray_walk(problem, sites)``, the objective by ray_walk.c."""
    library = tmp_path_factory.mktemp("ray_walk") / "ray_walk.so"
    source = Path(__file__).with_name("ray_walk.c")
    compiler = shlex.split(os.environ.get("CC", "cc"))
    flags = ["-O3", "-fno-math-errno", "-shared", "-fPIC"]
    subprocess.run([*compiler, *flags, source, "-o", library, "-lm"], check=True)
    floats, ints = (np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.float64, np.intc))
    whole, real = ctypes.c_int, ctypes.c_double
    walk = ctypes.CDLL(str(library)).evaluate
    walk.argtypes, walk.restype = [floats, floats, whole, whole, real, ints, whole], real

    def evaluate(problem, sites):
        maps = problem.weights, problem.metric.attenuation
        cells = np.ascontiguousarray(sites, np.intc)
        return walk(*maps, *problem.weights.shape, problem.transform[0], cells, len(cells))

    return evaluate


def random_placements(problem, count):
    allowed, rng = np.argwhere(~problem.forbidden), np.random.default_rng(0)
    return [rng.choice(allowed, problem.n_facilities, replace=False) for _ in range(count)]


def evaluation_time(benchmark, problem, placements):
    """Return the median time of `evaluate`, which keeps no cost from one call to the next."""
    upcoming = itertools.cycle(placements)
    # About a second, so that a brief disturbance of the machine cannot move the median.
    rounds = 1 + int(1 / max(timed(problem.evaluate, placements[0])[0], 2e-4))
    benchmark.pedantic(
        problem.evaluate, setup=lambda: ((next(upcoming),), {}), rounds=rounds, warmup_rounds=5
    )
    return benchmark.stats.stats.median


def timed(function, *arguments):
    start = time.process_time()
    value = function(*arguments)
    return time.process_time() - start, value


@pytest.mark.parametrize(("name", "target"), [("paper map", 400), ("Willow", 20)])
def test_against_the_ray_walk(benchmark, report, ray_walk, request, name, target):
    if name == "Willow":
        problem = cases.willow(request.getfixturevalue("data"))
    else:
        problem = wp.datasets.paper_map()
    placements = random_placements(problem, 5)
    evaluation_time(benchmark, problem, placements)
    # The two take turns, so that a slow spell of the machine falls on both.
    times, values = [], []
    for sites in placements * (4 if name == "paper map" else 1):
        ours = [timed(problem.evaluate, sites)[0] for _ in range(25)]
        walk, value = timed(ray_walk, problem, sites)
        ours += [timed(problem.evaluate, sites)[0] for _ in range(25)]
        assert problem.evaluate(sites) == pytest.approx(value, rel=1e-5)
        values.append(value)
        times.append((np.median(ours), walk, walk / np.median(ours)))
    assert problem.evaluate_many(placements) == pytest.approx(values[: len(placements)], rel=1e-5)
    ours, walk, ratio = np.median(times, axis=0)
    report(
        f"{name}, one random placement, against a compiled ray walk",
        f"{ratio:,.0f} times faster ({ours * 1e3:.2f} ms against {walk * 1e3:,.0f} ms)",
        f"at least {target}",
        ratio >= target,
    )


def test_against_stored_fields(benchmark, report):
    problem = wp.datasets.paper_map()
    placements = random_placements(problem, 5)
    ours = evaluation_time(benchmark, problem, placements)
    fields = np.array([problem.cost_map(site).ravel() for site in placements[0]], np.float32)
    weights = problem.weights.ravel().astype(np.float32)

    def look_up():
        return np.einsum("i,i", fields.min(axis=0), weights)

    assert look_up() == pytest.approx(problem.evaluate(placements[0]), rel=1e-4)
    stored = np.median([timed(look_up)[0] for _ in range(3000)])
    report(
        "paper map, one random placement, against NumPy on ten stored fields",
        f"{ours / stored:.1f} times its time ({ours * 1e3:.2f} ms against {stored * 1e3:.2f} ms)",
        "at most 4",
        ours / stored <= 4,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_peak_memory(report):
    child = subprocess.run([sys.executable, "-c", MEMORY], check=True, capture_output=True)
    megabytes = int(child.stdout) / 1e6
    report(
        "paper map, peak memory of a solve by each method, above that of the import",
        f"{megabytes:.0f} MB",
        "under 100 MB",
        megabytes < 100,
    )
