from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._costs.evaluator import Probe

class MatrixProbe(Probe):
    def __init__(self, tiles: Tiles, by_site: Floats) -> None: ...
