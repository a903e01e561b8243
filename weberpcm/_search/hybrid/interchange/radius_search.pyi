from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.interchange.table import Table

class RadiusSearch:
    work: int
    def __init__(self, table: Table, count: int, clock: Clock) -> None: ...

def cover_all(searches: PerThread, placements: Indices, budget: int, seed: int) -> Floats: ...
