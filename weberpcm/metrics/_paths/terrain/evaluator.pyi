import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.joint import JointEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm.metrics._paths.terrain.friction import Terrain

class TravelEvaluator(JointEvaluator):
    def __init__(self, tiles: Tiles, terrain: Terrain, places: NDArray[np.uint8]) -> None: ...
    def costs_in(self, col: int, row: int, shares: Floats) -> Floats: ...
