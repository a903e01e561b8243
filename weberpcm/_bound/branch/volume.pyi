import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

def tighten(
    judges: PerThread,
    states: NDArray[np.int8],
    bids: Floats,
    bar: float,
    aim: float,
    steps: int,
    clock: Clock,
) -> tuple[Floats, NDArray[np.int8]]: ...

class Judge:
    def __init__(self, costs: Floats, base: Floats, weight: Floats, count: int) -> None: ...
