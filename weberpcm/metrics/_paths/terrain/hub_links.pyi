import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Indices, Ints
from weberpcm._runtime.clock import Clock
from weberpcm.metrics._paths.terrain.friction import Terrain

class Survey:
    first_hub: Indices
    cell_hubs: Indices
    cell_costs: NDArray[np.float32]
    def __init__(self, terrain: Terrain, side: int, hubs: Ints, counts: Ints) -> None: ...
    def run(self, threads: int, clock: Clock) -> bool: ...
    def between_hubs(self, threads: int, clock: Clock) -> NDArray[np.float32] | None: ...
