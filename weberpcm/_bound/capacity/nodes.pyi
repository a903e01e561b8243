from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound.capacity.table import Table
from weberpcm._runtime.array_types import Floats, Indices, Ints
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

def tighten(
    solvers: PerThread,
    states: NDArray[np.int8],
    decisions: Ints,
    multipliers: Floats,
    step_sizes: Sequence[float],
    cutoff: float,
    target: float,
    steps: int,
    clock: Clock,
) -> tuple[NDArray[np.void], Floats, Indices, Indices]: ...

class NodeSolver:
    def __init__(self, table: Table, scales: Floats) -> None: ...
