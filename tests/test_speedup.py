import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import weberpcm as wp

PROBLEM = wp.Problem.from_grid(np.ones((8, 8)), 2)


def test_the_report_holds_medians_of_paired_runs(monkeypatch):
    now, drift = [0.0], itertools.cycle([1, 1, 1, 5, 5, 5, 2, 2, 2])

    def pretend_to_solve(problem, n_threads, seed=None, **options):
        if seed is not None:
            now[0] += {1: 6.0, 2: 4.0, 4: 2.0}[n_threads] * next(drift)

    monkeypatch.setattr("weberpcm._speedup.solve", pretend_to_solve)
    monkeypatch.setattr("weberpcm._speedup.time", SimpleNamespace(perf_counter=lambda: now[0]))
    report = wp.measure_speedup(PROBLEM, threads=(4, 2), repeats=3)
    assert report.seconds == {1: 12, 2: 8, 4: 4}
    assert report.speedup == {1: 1, 2: 1.5, 4: 3}
    assert report.efficiency == {1: 1, 2: 0.75, 4: 0.75}
    assert str(report).splitlines()[2].split()[:4] == ["2", "8.000", "1.50", "0.75"]


def test_threads_that_share_cores_are_pointed_out(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    report = wp.measure_speedup(PROBLEM, repeats=2, method=wp.PCM(generations=2))
    assert "more threads than are usable" in str(report).splitlines()[2]
    assert "median of 2 runs; usable threads: 1" in str(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threads": 2}, "threads is 2"),
        ({"threads": []}, r"threads is \[\]"),
        ({"threads": (1, 0)}, r"threads\[1\] is 0"),
        ({"repeats": 0}, "repeats is 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(wp.InputError, match=message):
        wp.measure_speedup(PROBLEM, **options)


def test_show_versions_names_what_a_timing_depends_on(capsys, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    wp.show_versions()
    rows = {line[:16].strip(): line[16:] for line in capsys.readouterr().out.splitlines()}
    assert (rows["weberpcm"], rows["numpy"]) == (wp.__version__, np.__version__)
    assert rows["usable threads"].startswith("1")
    assert rows["vector path"] in ("avx512", "avx2", "baseline")
    assert rows["OpenMP"].startswith(("yes", "no"))
