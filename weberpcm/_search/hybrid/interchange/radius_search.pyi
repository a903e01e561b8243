from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import Crew
from weberpcm._search.hybrid.interchange.table import Table
from weberpcm._runtime.array_types import Floats, Indices

class Covers:
    work: int
    def __init__(self, table: Table, count: int, clock: Clock) -> None: ...

def cover_all(searches: Crew, placements: Indices, budget: int, seed: int) -> Floats: ...
