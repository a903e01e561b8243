from weberpcm._costs.capped_query import CappedQuery
from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.clock import Clock

class Nearest:
    query: CappedQuery
    tiles: Tiles
    ranks: int
    def __init__(
        self,
        evaluator: CostEvaluator,
        capacity: int,
        ranks: int = 1,
        owners: bool = True,
        clock: Clock | None = None,
    ) -> None: ...
    def ranked(self, xy: Floats, exact: bool = False) -> tuple[Floats, Indices]: ...
