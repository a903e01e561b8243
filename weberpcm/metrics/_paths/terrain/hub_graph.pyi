import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Ints
from weberpcm.metrics._paths.terrain.friction import Terrain
from weberpcm.metrics._paths.terrain.hub_links import Survey

class HubGraph:
    def __init__(
        self, terrain: Terrain, side: int, hubs: Ints, survey: Survey, table: NDArray[np.float32]
    ) -> None: ...

class TileLinks:
    def __init__(self, graph: HubGraph, places: NDArray[np.uint8]) -> None: ...

class HubGraphEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, graph: HubGraph, links: TileLinks) -> None: ...
