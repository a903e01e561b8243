import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Ints, Singles

STRIP: int
STRIPS: int
SPARE: int

def strips_of(wanted: NDArray[np.uint8]) -> Ints: ...
def sweep(
    rasters: Singles, strips: Ints, savings: NDArray[np.int32], aspect: float, covering: bool
) -> None: ...
