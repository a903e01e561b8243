from weberpcm._geometry.tiles import Tiles
from weberpcm.metrics._paths.barriers.mesh import Mesh

class Targets:
    tiles: Tiles
    def __init__(self, mesh: Mesh, tiles: Tiles) -> None: ...
