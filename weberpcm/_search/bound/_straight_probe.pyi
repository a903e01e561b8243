from weberpcm._tiles import Tiles
from weberpcm._types import Singles
from weberpcm.metrics._probe import Probe

def least_costs(
    probe: Probe, far: float, relative: float, absolute: float
) -> tuple[int, Singles]: ...

class StraightProbe(Probe):
    def __init__(self, tiles: Tiles, first: int, table: Singles) -> None: ...
