from weberpcm._tiles import Tiles
from weberpcm.metrics._probe import Probe

class CompiledProbe(Probe):
    def __init__(self, tiles: Tiles, capsule: object) -> None: ...

class PythonProbe(Probe):
    def __init__(self, tiles: Tiles, function: object) -> None: ...
