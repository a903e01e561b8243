from collections.abc import Iterable

from weberpcm.metrics._paths.terrain.friction import Terrain

class Window:
    def __init__(self, terrain: Terrain, reach: Iterable[int], parts: Iterable[int]) -> None: ...
