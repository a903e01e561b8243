"""The proof runs as generators that yield the work just done, so that it can pause anywhere."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from weberpcm._geometry.tiles import TILE_SIZE
from weberpcm._runtime.array_types import Floats

if TYPE_CHECKING:
    from weberpcm._bound.certify.savings import Appraiser
    from weberpcm._bound.relaxation import Task

_Answer = TypeVar("_Answer")
#: Work is counted in Euclidean costs, of which one core computes about two each nanosecond.
Steps = Generator[float, None, _Answer]
#: The work between two pauses.
BATCH = 1e8


class OutOfTime(Exception):
    """The time limit cut a loop short, so its answer is not whole."""


def work_of(task: Task, tiles: float, queries: float) -> float:
    """Return the work of some queries that computed so many tiles of costs."""
    if task.walk:
        return task.walk * queries + 8 * TILE_SIZE * tiles
    # Rough metrics also spend time on the way, and on tiles that they then drop.
    overhead = 2 if task.metric.smooth else 4 + 0.2 * task.demand.n_tiles * task.sites.located
    return (tiles + overhead * queries) * TILE_SIZE * (task.metric.effort + 0.5)


def in_batches(
    task: Task, appraiser: Appraiser, appraise: Callable[..., Floats], *arrays: Floats
) -> Steps[Floats]:
    """Return one of an appraiser's methods applied to the rows of arrays, with pauses."""
    total = len(arrays[0])
    worths = np.empty(total)
    start, size = 0, max(16, int(BATCH / work_of(task, task.demand.n_tiles, 1)))
    while start < total:
        before, end = appraiser.work, min(total, start + size)
        worths[start:end] = appraise(*(array[start:end] for array in arrays))
        work = work_of(task, appraiser.work - before, end - start)
        start, size = end, max(16, min(4 * size, int((end - start) * BATCH / work)))
        yield work + 1e5
    return worths
