from numpy.typing import ArrayLike

from weberpcm._costs.capped_query import CappedQuery
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices, Singles

class ProbabilityMatrix:
    sites: Tiles
    n_new: int
    def __init__(
        self,
        sites: Tiles,
        n_new: int,
        window: tuple[float, float, float],
        initial: ArrayLike = ...,
        clash: float = ...,
        island: Indices | None = None,
        prior: Floats | None = None,
    ) -> None: ...
    @property
    def values(self) -> Floats: ...
    def costs_around(self, query: CappedQuery, x: float, y: float) -> Singles: ...
