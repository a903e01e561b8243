import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Ints
from weberpcm._runtime.clock import Clock
from weberpcm.metrics._paths.terrain.friction import Terrain

class HubGraph:
    def __init__(self, terrain: Terrain, side: int, hubs: Ints, counts: Ints) -> None: ...
    def survey(self, threads: int, clock: Clock) -> bool: ...

class HubGraphEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, graph: HubGraph, places: NDArray[np.uint8]) -> None: ...
