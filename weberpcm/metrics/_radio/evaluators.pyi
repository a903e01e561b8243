from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._costs.evaluator import Probe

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
