from weberpcm._clock import Clock
from weberpcm._tiles import Tiles
from weberpcm._types import Ints
from weberpcm.metrics._paths.terrain import Terrain
from weberpcm.metrics._probe import Probe

class Sketch:
    def __init__(self, terrain: Terrain, side: int, hubs: Ints, counts: Ints) -> None: ...
    def survey(self, threads: int, clock: Clock) -> bool: ...

class SketchProbe(Probe):
    def __init__(self, tiles: Tiles, sketch: Sketch) -> None: ...
