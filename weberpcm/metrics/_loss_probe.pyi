from weberpcm._tiles import Tiles
from weberpcm._types import Floats
from weberpcm.metrics._probe import Probe

class Obstacles:
    def __init__(self, rows: Floats) -> None: ...

class LossProbe(Probe):
    def __init__(
        self,
        tiles: Tiles,
        blocks: Obstacles,
        walls: Obstacles,
        exponent: float,
        at_one_metre: float,
    ) -> None: ...

class TileProbe(LossProbe): ...
class WheelProbe(LossProbe): ...
