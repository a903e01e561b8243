import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Floats, Indices

def score_subsets(
    costs: Floats,
    base: Floats,
    weights: Floats,
    clash: NDArray[np.uint8],
    count: int,
    rule: int,
    limit: float,
) -> tuple[Indices, Floats]: ...
