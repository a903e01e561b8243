from weberpcm._geometry.tiles import Tiles

class Probe:
    tiles: Tiles
    def __init__(self, tiles: Tiles) -> None: ...
