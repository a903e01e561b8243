from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Singles
from weberpcm._costs.evaluator import Probe

def least_costs(
    probe: Probe, far: float, relative: float, absolute: float
) -> tuple[int, Singles]: ...

class StraightProbe(Probe):
    def __init__(self, tiles: Tiles, first: int, table: Singles) -> None: ...
