from weberpcm._runtime.clock import Clock
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Ints
from weberpcm.metrics._paths.terrain.friction import Terrain
from weberpcm._costs.evaluator import Probe

class Sketch:
    def __init__(self, terrain: Terrain, side: int, hubs: Ints, counts: Ints) -> None: ...
    def survey(self, threads: int, clock: Clock) -> bool: ...

class SketchProbe(Probe):
    def __init__(self, tiles: Tiles, sketch: Sketch) -> None: ...
