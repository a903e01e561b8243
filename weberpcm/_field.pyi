from numpy.typing import ArrayLike

from weberpcm._tiles import Tiles
from weberpcm._types import Floats
from weberpcm.metrics._probe import Probe

class Field:
    probe: Probe
    tiles: Tiles
    work: int
    def __init__(self, probe: Probe) -> None: ...
    def cost_row(self, x: float, y: float, caps: ArrayLike = ..., exact: bool = True) -> Floats: ...
