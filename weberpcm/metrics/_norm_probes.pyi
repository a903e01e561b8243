from weberpcm._tiles import Tiles
from weberpcm._types import Floats
from weberpcm.metrics._probe import Probe

EARTH_RADIUS: float

class LpProbe(Probe):
    def __init__(self, tiles: Tiles, p: float) -> None: ...

class BlockProbe(Probe):
    def __init__(self, tiles: Tiles, forms: Floats, radius: float) -> None: ...

class ArcProbe(Probe): ...
