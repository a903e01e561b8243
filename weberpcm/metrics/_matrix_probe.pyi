from weberpcm._tiles import Tiles
from weberpcm._types import Floats
from weberpcm.metrics._probe import Probe

class MatrixProbe(Probe):
    def __init__(self, tiles: Tiles, by_site: Floats) -> None: ...
