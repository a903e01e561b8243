from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike, NDArray

from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices

class CappedQuery:
    evaluator: CostEvaluator
    tiles: Tiles
    work: int
    def __init__(self, evaluator: CostEvaluator) -> None: ...
    def cost_row(self, x: float, y: float, caps: ArrayLike = ..., exact: bool = True) -> Floats: ...
    def pair_costs(self, xy: Floats, points: NDArray[Any], sites: NDArray[Any]) -> Floats: ...
    def within(self, xy: Floats, limits: Floats) -> Iterator[tuple[Indices, Floats]]: ...
