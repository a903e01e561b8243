import numpy as np
from numpy.typing import NDArray

from weberpcm._costs.pricing_terms import Price
from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices, Ints, Singles
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

class Columns:
    addresses: NDArray[np.uintp]
    lengths: Indices
    fallback: Floats
    def __init__(
        self,
        tiles: Tiles,
        weights: Floats,
        caps: Floats,
        groups: Ints,
        price: Price,
        penalty: float,
    ) -> None: ...
    def compute(self, queries: PerThread, candidates: Floats, clock: Clock) -> bool: ...
    def entries(self) -> tuple[Singles, Indices]: ...
