import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.objectives import Objective
from weberpcm._runtime.array_types import Floats, Indices

def score_subsets(
    costs: Floats,
    base: Floats,
    weights: Floats,
    clash: NDArray[np.uint8],
    count: int,
    objective: Objective,
) -> tuple[Indices, Floats]: ...
