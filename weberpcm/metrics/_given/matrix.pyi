from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats

class MatrixEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, by_site: Floats) -> None: ...
