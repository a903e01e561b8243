from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

class Obstacles:
    def __init__(self, rows: Floats) -> None: ...
    def __len__(self) -> int: ...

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

class StackEvaluator(LossEvaluator):
    def __init__(
        self,
        tiles: Tiles,
        blocks: Obstacles,
        storeys: list[Obstacles],
        exponent: float,
        at_one_metre: float,
        strips: dict[str, float],
        slab: float,
        offsets: Floats,
        crowded: bool,
    ) -> None: ...
