"""The paper's experiment: how much faster one and the same run is on more threads."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from weberpcm._errors import InputError
from weberpcm._problem import Problem
from weberpcm._runtime.checks import as_count
from weberpcm._runtime.threads import usable_threads, why_one_thread
from weberpcm._search.pcm.settings import PCM
from weberpcm._solver import solve


@dataclass(frozen=True, repr=False)
class SpeedupReport:
    """What `measure_speedup` found. It prints as a table.

    Attributes
    ----------
    seconds : dict
        The median time of a run for each thread count.
    speedup : dict
        For each thread count, the median of the time on one thread over the time on that many.
    repeats : int
    usable_threads : int
        The threads that the process could run at once. Counts above it share cores.
    """

    seconds: dict[int, float]
    speedup: dict[int, float]
    repeats: int
    usable_threads: int

    @property
    def efficiency(self) -> dict[int, float]:
        """The speed-up for each thread count, divided by that count."""
        return {count: speedup / count for count, speedup in self.speedup.items()}

    def __repr__(self) -> str:
        lines = ["threads   seconds  speed-up  efficiency"]
        for count, seconds in self.seconds.items():
            figures = f"{seconds:10.3f}{self.speedup[count]:10.2f}{self.efficiency[count]:12.2f}"
            note = "  (more threads than are usable)" if count > self.usable_threads else ""
            lines.append(f"{count:7}{figures}{note}")
        reason = f" ({why_one_thread()})" if why_one_thread() else ""
        lines.append(
            f"median of {self.repeats} run{'s' * (self.repeats != 1)}; "
            f"usable threads: {self.usable_threads}{reason}"
        )
        return "\n".join(lines)


def measure_speedup(
    problem: Problem,
    threads: Iterable[int] = (1, 2),
    repeats: int = 10,
    *,
    method: Literal["hybrid", "pcm"] | PCM = "pcm",
) -> SpeedupReport:
    """Time whole runs of `solve`, set-up included, on several numbers of threads.

    Each repeat has its own seed and runs every thread count in turn, so that all do the same work
    and a drift in the machine's speed touches them alike.

    Parameters
    ----------
    problem : Problem
    threads : list of int
        The thread counts. One thread is always measured, as the baseline.
    repeats : int
        Runs for each count.
    method : "pcm", "hybrid" or PCM
    """
    if not isinstance(threads, Iterable) or not (asked := list(threads)):
        raise InputError(f"threads is {threads!r}; it must be a list of counts, such as (1, 2)")
    counts = sorted({1, *(as_count(count, f"threads[{k}]") for k, count in enumerate(asked))})
    repeats = as_count(repeats, "repeats")
    # A first round fills the problem's caches and starts the threads, outside the clock.
    solve(problem, method=method, n_threads=counts[-1], callback=lambda at: at.sites is not None)
    times: dict[int, list[float]] = {count: [] for count in counts}
    for seed in range(repeats):
        for count in counts[:: -1 if seed % 2 else 1]:
            started = time.perf_counter()
            solve(problem, method=method, n_threads=count, seed=seed)
            times[count].append(time.perf_counter() - started)
    return SpeedupReport(
        seconds={count: statistics.median(times[count]) for count in counts},
        speedup={
            count: statistics.median(a / b for a, b in zip(times[1], times[count], strict=True))
            for count in counts
        },
        repeats=repeats,
        usable_threads=usable_threads(),
    )
