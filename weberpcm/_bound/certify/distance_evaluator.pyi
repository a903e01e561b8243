from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Singles

def least_costs(
    evaluator: CostEvaluator, far: float, relative: float, absolute: float
) -> tuple[int, Singles]: ...

class DistanceEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, first: int, table: Singles) -> None: ...
