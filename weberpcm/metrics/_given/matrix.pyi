from typing import Any

from numpy.typing import NDArray

from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Indices

class MatrixEvaluator(CostEvaluator):
    def __init__(
        self, tiles: Tiles, by_site: NDArray[Any], places: Indices, index_scale: float
    ) -> None: ...
