from weberpcm._geometry.tiles import Tiles
from weberpcm._runtime.array_types import Floats, Indices, Ints
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

class SwapGains:
    def __init__(
        self,
        demand: Tiles,
        first: Floats,
        second: Floats,
        owners: Ints,
        count: int,
        limit: float | None,
        clock: Clock,
    ) -> None: ...
    def profits(self, queries: PerThread) -> Floats: ...

def best_swaps(
    queries: PerThread,
    sites: Floats,
    first: Floats,
    second: Floats,
    owners: Indices,
    losses: Floats,
    clock: Clock,
) -> tuple[Floats, Indices]: ...
def highest_of_each(groups: Ints, values: Floats) -> Ints: ...
