from numpy.typing import ArrayLike

from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats
from weberpcm._costs.evaluator import Probe

class Field:
    probe: Probe
    tiles: Tiles
    work: int
    def __init__(self, probe: Probe) -> None: ...
    def cost_row(self, x: float, y: float, caps: ArrayLike = ..., exact: bool = True) -> Floats: ...
