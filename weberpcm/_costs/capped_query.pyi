from numpy.typing import ArrayLike

from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

class CappedQuery:
    evaluator: CostEvaluator
    tiles: Tiles
    work: int
    def __init__(self, evaluator: CostEvaluator) -> None: ...
    def cost_row(self, x: float, y: float, caps: ArrayLike = ..., exact: bool = True) -> Floats: ...
