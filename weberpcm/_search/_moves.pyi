from weberpcm._grid import Grid
from weberpcm._tiles import Tiles
from weberpcm._types import Floats, Mask

class Moves:
    def neighbours(self, xy: Floats, breadth: int) -> Floats: ...

class CellMoves(Moves):
    def __init__(self, grid: Grid, allowed: Mask) -> None: ...

class PointMoves(Moves):
    def __init__(self, points: Tiles) -> None: ...

class PlaneMoves(PointMoves):
    def __init__(self, points: Tiles, edges: Floats) -> None: ...
