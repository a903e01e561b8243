from weberpcm._geometry.tiles import Tiles
from weberpcm._costs.evaluator import Probe

class CompiledProbe(Probe):
    def __init__(self, tiles: Tiles, capsule: object) -> None: ...

class PythonProbe(Probe):
    def __init__(self, tiles: Tiles, function: object) -> None: ...
