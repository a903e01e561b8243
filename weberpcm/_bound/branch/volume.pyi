import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

def tighten(
    solvers: PerThread,
    states: NDArray[np.int8],
    multipliers: Floats,
    cutoff: float,
    target: float,
    steps: int,
    clock: Clock,
) -> tuple[Floats, NDArray[np.int8]]: ...

class NodeSolver:
    def __init__(
        self, costs: Floats, base: Floats, weight: Floats, count: int | None, opening: Floats | None
    ) -> None: ...
