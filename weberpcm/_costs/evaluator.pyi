from weberpcm._geometry.tiles import Tiles

class CostEvaluator:
    tiles: Tiles
    def __init__(self, tiles: Tiles) -> None: ...
