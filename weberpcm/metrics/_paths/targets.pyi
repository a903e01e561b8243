from weberpcm._tiles import Tiles
from weberpcm.metrics._paths.mesh import Mesh

class Targets:
    tiles: Tiles
    def __init__(self, mesh: Mesh, tiles: Tiles) -> None: ...
