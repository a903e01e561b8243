from weberpcm._tiles import Tiles
from weberpcm._types import Floats
from weberpcm.metrics._paths.terrain import Terrain
from weberpcm.metrics._probe import Probe

class TravelProbe(Probe):
    def __init__(self, tiles: Tiles, terrain: Terrain) -> None: ...
    def costs_in(self, col: int, row: int, shares: Floats) -> Floats: ...
