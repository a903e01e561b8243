from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._costs.evaluator import Probe


class LpProbe(Probe):
    def __init__(self, tiles: Tiles, p: float) -> None: ...

class BlockProbe(Probe):
    def __init__(self, tiles: Tiles, forms: Floats, radius: float) -> None: ...

class ArcProbe(Probe): ...
