from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

class Obstacles:
    def __init__(self, rows: Floats) -> None: ...

class LossEvaluator(CostEvaluator):
    def __init__(
        self,
        tiles: Tiles,
        blocks: Obstacles,
        walls: Obstacles,
        exponent: float,
        at_one_metre: float,
    ) -> None: ...

class ByTileEvaluator(LossEvaluator): ...
class ByObstacleEvaluator(LossEvaluator): ...
